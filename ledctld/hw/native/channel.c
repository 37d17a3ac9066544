/* Writes a channel's lines, and reports results and statistics. */
#include "engine.h"

#define LATE_EDGE (10 * US)
#define WRITE_TIME_STEP 20

static void request_notify(struct channel *channel)
{
	if (!channel->engine->notify_pending_since)
		channel->engine->notify_pending_since = now_ns();
}

/* Resets the channel's state from the port's current value. A pulse-count chip is assumed to be at `count`. */
void channel_resync(struct channel *channel, uint32_t count)
{
	struct burst *burst = &channel->burst;

	channel->high = channel->gate->ports[SIGNAL].value != 0;
	if (!channel->is_burst) {
		channel->pwm.running = false;
		return;
	}
	burst->count = count;
	burst->attempts = 0;
	/* The line may have just changed, so wait for the whole hold time. */
	burst->hold_until = now_ns() + (count ? burst->latch : burst->off);
}

/* Writes one edge. Returns false on an error: the request has failed, and the caller must stop the waveform. */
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
		request_notify(channel);
	/* Fixed steps converge on the median write time, so an interrupted write has little effect. */
	if (channel->after_edge - channel->before_edge > channel->write_time)
		channel->write_time += WRITE_TIME_STEP;
	else if (channel->write_time >= WRITE_TIME_STEP)
		channel->write_time -= WRITE_TIME_STEP;
	return true;
}

void channel_finish(struct channel *channel, int failure)
{
	channel->pending = false;
	channel->failure = failure;
	channel->done_serial = channel->serial;
	request_notify(channel);
}

void channel_record_lateness(struct channel *channel, ns_t lateness)
{
	if (lateness > LATE_EDGE)
		channel->late_edges++;
	if (lateness > channel->worst_lateness)
		channel->worst_lateness = (uint32_t)min_ns(lateness, UINT32_MAX);
}
