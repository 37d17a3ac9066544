/*
 * Pulse-count dimming. A request is the number of rising edges that selects the level from shutdown,
 * or 0 for shutdown. A request is complete once the line has been held for the latch time or the off time.
 */
#include "engine.h"

/* The chip is awake, but its count is not known. */
#define UNKNOWN_COUNT 0xffff

static uint32_t rising_edges_needed(const struct channel *channel)
{
	const struct burst *burst = &channel->burst;

	if (!channel->target || channel->target == burst->count)
		return 0;
	if (burst->wrap && burst->count)
		return (channel->target + burst->wrap - burst->count) % burst->wrap;
	/* Send one extra edge, so the chip never wakes too bright, whether or not it counts the wake-up edge. */
	if (!burst->count && channel->target < burst->wake_limit)
		return channel->target + 1;
	return channel->target;
}

struct plan burst_plan(struct channel *channel)
{
	const struct burst *burst = &channel->burst;

	if (!channel->pending)
		return (struct plan){ .deadline = NEVER };
	return (struct plan){
		.deadline = burst->hold_until,
		.duration = rising_edges_needed(channel) * (burst->low + burst->high + 2 * channel->write_time) +
			(burst->count ? 0 : burst->wake),
	};
}

static void shut_down(struct channel *channel)
{
	if (channel->high && !channel_write(channel, false))
		return;
	channel->burst.count = 0;
	channel->burst.hold_until = channel->after_edge + channel->burst.off;
}

/* Ends the current phase. Returns false if its width may have exceeded the limit, or on a write error. */
static bool end_phase(struct channel *channel, ns_t min_width)
{
	const struct burst *burst = &channel->burst;
	ns_t deadline = channel->after_edge + max_ns(channel->high ? burst->high : burst->low, min_width);
	ns_t max_width = channel->high ? burst->max_high : burst->max_low;
	ns_t limit = max_width ? channel->before_edge + max_width : NEVER;

	spin_until(deadline);
	ns_t now = now_ns();
	bool in_time = now <= limit && channel_write(channel, !channel->high) &&
		       channel->after_edge <= limit;

	channel_record_lateness(channel, now - deadline);
	return in_time;
}

static bool send_burst(struct channel *channel, uint32_t rising_edges)
{
	uint32_t edges = 2 * rising_edges - !channel->high;

	if (!channel_write(channel, !channel->high))
		return false;
	for (ns_t min_width = channel->burst.count ? 0 : channel->burst.wake; --edges; min_width = 0)
		if (!end_phase(channel, min_width))
			return false;
	return true;
}

void burst_act(struct channel *channel)
{
	struct burst *burst = &channel->burst;

	gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, channel->target && burst->count);
	if (channel->target == burst->count && channel->high == (burst->count != 0)) {
		burst->attempts = 0;
		channel_finish(channel, 0);
		return;
	}
	/* The chip must be reset first after a failed write, or if a relative counter is at an unknown count. */
	if (!channel->target || (channel->high && !burst->count) || (burst->wrap && burst->count == UNKNOWN_COUNT)) {
		shut_down(channel);
		return;
	}

	channel->bursts++;
	if (send_burst(channel, rising_edges_needed(channel))) {
		burst->count = burst->wake_limit && !burst->count ? UNKNOWN_COUNT : channel->target;
		burst->hold_until = channel->after_edge + burst->latch;
		return;
	}

	/* If the line stayed high, the incomplete count would latch a brighter level than requested. */
	burst->count = 0;
	shut_down(channel);
	if (channel->pending && ++burst->attempts >= burst->max_attempts)
		channel_finish(channel, FAILURE_TIMING);
	if (channel->pending)
		channel->retries++;
	else
		burst->attempts = 0;
}
