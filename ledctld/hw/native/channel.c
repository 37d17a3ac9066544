/* Writing a channel's lines, and reporting on it. */
#include "engine.h"

#define LATE_EDGE (10 * US)
#define COST_STEP 20

static void announce(struct channel *channel)
{
	if (!channel->engine->unannounced_since)
		channel->engine->unannounced_since = now_ns();
}

/* Start from the line as it stands, with a pulse counter holding `count`. */
void channel_adopt(struct channel *channel, uint32_t count)
{
	struct burst *burst = &channel->burst;

	channel->high = channel->gate->ports[SIGNAL].value != 0;
	if (!channel->is_burst) {
		channel->pwm.running = false;
		return;
	}
	burst->count = count;
	burst->attempts = 0;
	/* The line may have changed only now. */
	burst->rest_until = now_ns() + (count ? burst->latch : burst->off);
}

/* On an error the request has failed, and the caller must stop the waveform. */
bool channel_write(struct channel *channel, bool high)
{
	uint32_t bits = high ? (uint32_t)channel->gate->ports[SIGNAL].mask : 0;

	channel->before_edge = now_ns();
	int error = gate_write(channel->gate, SIGNAL, channel->trip_seen, bits);

	channel->after_edge = now_ns();

	if (error) {
		channel_finish(channel, error);
		return false;
	}
	channel->high = high;
	if (recorder_wants_reader())
		announce(channel);
	/* Fixed steps settle on the median, which an interrupted write cannot drag. */
	if (channel->after_edge - channel->before_edge > channel->write_cost)
		channel->write_cost += COST_STEP;
	else if (channel->write_cost >= COST_STEP)
		channel->write_cost -= COST_STEP;
	return true;
}

void channel_finish(struct channel *channel, int failure)
{
	channel->pending = false;
	channel->failure = failure;
	channel->done_serial = channel->serial;
	announce(channel);
}

void channel_note_lateness(struct channel *channel, ns_t lateness)
{
	if (lateness > LATE_EDGE)
		channel->late_edges++;
	if (lateness > channel->worst_lateness)
		channel->worst_lateness = (uint32_t)min_ns(lateness, UINT32_MAX);
}
