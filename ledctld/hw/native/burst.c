/*
 * Pulse counts. A request is the number of rising edges that selects the level from
 * shutdown, or 0 for shutdown. It is done once the line has rested at that count.
 */
#include "engine.h"

/* A chip that is awake, at a count that is not certain. */
#define UNKNOWN_COUNT 0xffff

static uint32_t rising_edges_needed(const struct channel *channel)
{
	const struct burst *burst = &channel->burst;

	if (!channel->wanted || channel->wanted == burst->count)
		return 0;
	if (burst->wrap && burst->count)
		return (channel->wanted + burst->wrap - burst->count) % burst->wrap;
	/* One edge more, so that neither way of counting wakes it brighter than was asked. */
	if (!burst->count && channel->wanted < burst->wake_limit)
		return channel->wanted + 1;
	return channel->wanted;
}

struct plan burst_plan(struct channel *channel)
{
	const struct burst *burst = &channel->burst;

	if (!channel->pending)
		return (struct plan){ .due = NEVER };
	return (struct plan){
		.due = burst->rest_until,
		.busy = rising_edges_needed(channel) * (burst->low + burst->high + 2 * channel->write_cost) +
			(burst->count ? 0 : burst->wake),
	};
}

static void shut_down(struct channel *channel)
{
	if (channel->high && !channel_write(channel, false))
		return;
	channel->burst.count = 0;
	channel->burst.rest_until = channel->after_edge + channel->burst.off;
}

/* End the current phase. False when its width may have left the window, or on an error. */
static bool end_phase(struct channel *channel, ns_t at_least)
{
	const struct burst *burst = &channel->burst;
	ns_t due = channel->after_edge + max_ns(channel->high ? burst->high : burst->low, at_least);
	ns_t longest = channel->high ? burst->max_high : burst->max_low;
	ns_t limit = longest ? channel->before_edge + longest : NEVER;

	spin_until(due);
	ns_t now = now_ns();
	bool in_time = now <= limit && channel_write(channel, !channel->high) &&
		       channel->after_edge <= limit;

	channel_note_lateness(channel, now - due);
	return in_time;
}

static bool send(struct channel *channel, uint32_t rising_edges)
{
	uint32_t edges = 2 * rising_edges - !channel->high;

	if (!channel_write(channel, !channel->high))
		return false;
	for (ns_t at_least = channel->burst.count ? 0 : channel->burst.wake; --edges; at_least = 0)
		if (!end_phase(channel, at_least))
			return false;
	return true;
}

void burst_act(struct channel *channel)
{
	struct burst *burst = &channel->burst;

	gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, channel->wanted && burst->count);
	if (channel->wanted == burst->count && channel->high == (burst->count != 0)) {
		burst->attempts = 0;
		channel_finish(channel, 0);
		return;
	}
	/* After a failed write, or to count on from an unknown step, the chip has to be reset first. */
	if (!channel->wanted || (channel->high && !burst->count) || (burst->wrap && burst->count == UNKNOWN_COUNT)) {
		shut_down(channel);
		return;
	}

	channel->bursts++;
	if (send(channel, rising_edges_needed(channel))) {
		burst->count = burst->wake_limit && !burst->count ? UNKNOWN_COUNT : channel->wanted;
		burst->rest_until = channel->after_edge + burst->latch;
		return;
	}

	/* Left high, a short count would latch a brighter level than was asked for. */
	burst->count = 0;
	shut_down(channel);
	if (channel->pending && ++burst->attempts >= burst->max_attempts)
		channel_finish(channel, FAILURE_TIMING);
	if (channel->pending)
		channel->retries++;
	else
		burst->attempts = 0;
}
