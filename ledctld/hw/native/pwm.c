/*
 * Periodic waveforms. A request is the lit time of a cycle, in nanoseconds.
 *
 * The light depends on the width of the shorter phase far more than on its place.
 * So that phase starts whenever the thread wakes, and only its end is exact.
 */
#include "engine.h"

/* With less room than this above min_period, a late cycle could never be made up. */
#define TIGHT_ROOM (50 * US)
/* At the minimum width, the duty is kept this part too high rather than risk its limit. */
#define DUTY_MARGIN 1000
/* A write that took this much longer than usual was interrupted. */
#define INTERRUPTED (4 * US)

static bool is_lit(const struct channel *channel)
{
	return channel->high != channel->pwm.inverted;
}

static bool is_tight(const struct pwm *pwm)
{
	return pwm->period - pwm->min_period < TIGHT_ROOM;
}

static bool wants_dark(const struct channel *channel)
{
	return channel->pending && channel->wanted == 0;
}

/* An interrupt may have come before or after the pin changed, so half of it is counted. */
static ns_t likely_edge(const struct channel *channel)
{
	ns_t overrun = channel->after_edge - channel->before_edge - channel->write_cost;

	return channel->after_edge - (overrun > INTERRUPTED ? overrun / 2 : 0);
}

static bool write_lit(struct channel *channel, bool lit)
{
	if (channel_write(channel, lit != channel->pwm.inverted))
		return true;
	channel->pwm.running = false;
	return false;
}

/*
 * A write adds its own time to a phase, so that is taken off the wait. Near the minimum only
 * half of what lies above it is, or neighbouring levels would all come out the same.
 */
static ns_t wait_for_width(const struct channel *channel, ns_t width, ns_t minimum)
{
	return width - min_ns(channel->write_cost, (width - minimum) / 2);
}

static struct plan plan_end_of_lit(const struct channel *channel)
{
	const struct pwm *pwm = &channel->pwm;
	ns_t dark = pwm->period - pwm->lit;
	struct plan plan = { .exact = pwm->lit <= dark || is_tight(pwm) };

	if (plan.exact) {
		plan.due = pwm->cycle_at + wait_for_width(channel, pwm->lit + pwm->owed, pwm->min_lit);
	} else {
		plan.due = pwm->grid + pwm->lit;
		plan.follow_up = dark;
	}
	/* cycle_at was read after the pin changed, so the minimum holds on the pin. */
	plan.due = max_ns(plan.due, pwm->cycle_at + pwm->min_lit);
	return plan;
}

static struct plan plan_end_of_dark(const struct channel *channel)
{
	const struct pwm *pwm = &channel->pwm;
	ns_t dark = pwm->period - pwm->lit;
	struct plan plan = { .exact = dark < pwm->lit || is_tight(pwm) };

	if (dark < pwm->lit) {
		plan.due = channel->after_edge + wait_for_width(channel, dark, 0);
	} else {
		plan.due = pwm->grid + pwm->period;
		plan.follow_up = pwm->lit;
	}
	plan.due = max_ns(plan.due, pwm->cycle_at + pwm->min_period);
	return plan;
}

struct plan pwm_plan(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;

	/* Darkness alone does not wait for the period's end. */
	if (wants_dark(channel))
		return (struct plan){ .due = is_lit(channel) ? pwm->cycle_at + pwm->min_lit : 0 };
	if (pwm->running)
		return is_lit(channel) ? plan_end_of_lit(channel) : plan_end_of_dark(channel);
	if (channel->pending)
		return (struct plan){ .due = pwm->cycle_at + pwm->period };
	return (struct plan){ .due = NEVER };
}

/* Move the grid on to the cycle that has just begun. Missed periods are skipped, never rushed. */
static void advance_grid(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;
	ns_t spare = pwm->period / 2 - pwm->lit;
	ns_t behind = pwm->cycle_at - (pwm->grid + pwm->period);
	ns_t skipped = max_ns((behind + pwm->period / 2) / pwm->period, 0);

	channel->skipped_periods += (uint32_t)skipped;
	if (is_tight(pwm) || (spare < 0 && behind > pwm->lit / 2)) {
		pwm->grid = pwm->cycle_at;
		return;
	}
	pwm->grid += (skipped + 1) * pwm->period;
	/* This pulse also gives the light of one that was missed, if it stays the shorter phase. */
	if (skipped && spare > 0)
		pwm->owed = min_ns(pwm->lit, spare);
}

static void begin_cycle(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;
	bool needs_edge = !is_lit(channel);

	if (needs_edge && !write_lit(channel, true))
		return;
	pwm->cycle_at = needs_edge ? channel->after_edge : now_ns();
	pwm->lit_at = needs_edge ? likely_edge(channel) : pwm->cycle_at;
	pwm->owed = 0;
	if (pwm->running)
		advance_grid(channel);
	else
		pwm->grid = pwm->cycle_at;
	if (channel->pending) {
		pwm->lit = channel->wanted;
		pwm->owed = 0;
		gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, true);
		channel_finish(channel, 0);
	}
	pwm->running = pwm->lit < pwm->period;
}

/*
 * A pulse that came out too long, as one at the minimum width always does, gets a period longer in
 * proportion. That keeps the duty, and moves the pulses off a periodic disturbance such as the tick.
 */
static void make_up_for(struct pwm *pwm, ns_t width)
{
	ns_t room = max_ns(pwm->max_period - pwm->period, 0);
	ns_t aim = max_ns(pwm->lit, pwm->min_lit + pwm->min_lit / DUTY_MARGIN) + pwm->owed;
	ns_t excess = max_ns(min_ns(width - aim, room), -pwm->lit / 8);

	pwm->grid += min_ns(excess * pwm->period / pwm->lit, room);
}

void pwm_act(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;
	bool ends_pulse = pwm->running && is_lit(channel);

	if (wants_dark(channel)) {
		pwm->running = false;
		gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, false);
		if (!is_lit(channel) || write_lit(channel, false))
			channel_finish(channel, 0);
		return;
	}
	if (ends_pulse)
		write_lit(channel, false);
	else
		begin_cycle(channel);
	if (!channel->plan.exact)
		return;
	channel_note_lateness(channel, channel->before_edge - channel->plan.due);
	if (ends_pulse)
		make_up_for(pwm, likely_edge(channel) - pwm->lit_at);
}
