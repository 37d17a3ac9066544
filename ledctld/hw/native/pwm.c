/*
 * Periodic waveforms. A request is the lit time of a cycle, in nanoseconds.
 *
 * The light depends on the width of the shorter phase far more than on its place. So that phase
 * starts whenever the thread wakes, and only its end is exact.
 *
 * The eye sees duty, not width. Each shorter phase is measured, and moves the grid on by the time
 * that gives it the right duty: one that came out a tenth too long gets a period a tenth longer.
 * Where the next one cannot start on that grid, its own width makes up the difference.
 */
#include "engine.h"

/* With less room than this above min_period, a late cycle could never be made up. */
#define TIGHT_ROOM (50 * US)
/* At the minimum width, the duty is kept this part too high rather than risk its limit. */
#define DUTY_MARGIN 1000
/* A phase may be doubled, but is shortened by no more than this part of it. */
#define MOST_SHORTENING 25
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

static bool lit_is_shorter(const struct pwm *pwm)
{
	return pwm->lit <= pwm->period - pwm->lit;
}

/* The shorter phase's part of a period. */
static ns_t short_share(const struct pwm *pwm)
{
	return lit_is_shorter(pwm) ? max_ns(pwm->lit, pwm->min_lit + pwm->min_lit / DUTY_MARGIN) : pwm->period - pwm->lit;
}

static ns_t longest_period(const struct pwm *pwm)
{
	return max_ns(pwm->max_period, pwm->period);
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

static struct plan plan_end_of_short(const struct channel *channel, ns_t minimum)
{
	const struct pwm *pwm = &channel->pwm;
	ns_t width = max_ns(min_ns(pwm->lit, pwm->period - pwm->lit) + pwm->owed, minimum);
	ns_t began = lit_is_shorter(pwm) ? pwm->cycle_at : channel->after_edge;

	return (struct plan){ .exact = true, .due = began + wait_for_width(channel, width, minimum),
			      .earliest = began + width / 2, .is_made_up = longest_period(pwm) > pwm->period };
}

static struct plan plan_start_of_short(const struct pwm *pwm)
{
	ns_t on_grid = pwm->grid + (lit_is_shorter(pwm) ? 0 : pwm->lit);
	ns_t due = min_ns(on_grid, pwm->short_at + longest_period(pwm));

	/* Never rushed, nor so soon that the chip's shortest period would stretch the dark phase. */
	if (lit_is_shorter(pwm))
		due = max_ns(due, pwm->cycle_at + pwm->period / 2);
	else
		due = max_ns(due, pwm->cycle_at + max_ns(pwm->lit / 2, pwm->min_period - short_share(pwm)));
	return (struct plan){ .exact = is_tight(pwm), .due = due, .earliest = due, .follow_up = short_share(pwm) };
}

static struct plan plan_next_edge(const struct channel *channel)
{
	const struct pwm *pwm = &channel->pwm;
	bool lit = is_lit(channel);
	struct plan plan = lit == lit_is_shorter(pwm) ? plan_end_of_short(channel, lit ? pwm->min_lit : 0) :
							plan_start_of_short(pwm);
	/* cycle_at was read after the pin changed, so the chip's minimums hold on the pin. */
	ns_t allowed = pwm->cycle_at + (lit ? pwm->min_lit : pwm->min_period);

	plan.due = max_ns(plan.due, allowed);
	plan.earliest = max_ns(plan.earliest, allowed);
	return plan;
}

struct plan pwm_plan(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;

	/* Darkness alone does not wait for the period's end. */
	if (wants_dark(channel))
		return (struct plan){ .due = is_lit(channel) ? pwm->cycle_at + pwm->min_lit : 0 };
	if (pwm->running)
		return plan_next_edge(channel);
	if (channel->pending)
		return (struct plan){ .due = pwm->cycle_at + pwm->period };
	return (struct plan){ .due = NEVER };
}

/* A little lateness only shortens the longer phase. Missed periods are skipped, never rushed. */
static void note_start_of_short(struct channel *channel, ns_t at)
{
	struct pwm *pwm = &channel->pwm;
	ns_t share = short_share(pwm), offset = lit_is_shorter(pwm) ? 0 : pwm->lit;
	ns_t behind = at - (pwm->grid + offset);
	ns_t harmless = is_tight(pwm) ? 0 : (pwm->period - share) / 2;

	pwm->short_at = at;
	pwm->owed = 0;
	if (behind >= 0 && behind <= harmless)
		return;
	channel->skipped_periods += (uint32_t)max_ns((behind + pwm->period / 2) / pwm->period, 0);
	behind = max_ns(min_ns(behind, pwm->period), -pwm->period / MOST_SHORTENING);
	pwm->grid = at - offset - behind;
	pwm->owed = behind * share / pwm->period;
}

/* A pulse at the minimum width always comes out too long. A longer period also moves it off the kernel's tick. */
static void note_end_of_short(struct pwm *pwm, ns_t at)
{
	ns_t share = short_share(pwm), width = min_ns(at - pwm->short_at, SECOND);
	/* A stall is made up only as far as the next phase can: a long echo would show more than the stall. */
	ns_t most = longest_period(pwm) + pwm->period / MOST_SHORTENING + pwm->owed * pwm->period / share;

	/* A stall that outlasts even that is followed by a whole longer phase, and not at once by another like it. */
	if (width > longest_period(pwm)) {
		pwm->short_at = at - share;
		pwm->grid = pwm->short_at + (lit_is_shorter(pwm) ? pwm->period : share);
	} else {
		pwm->grid += min_ns(width * pwm->period / share, most);
	}
}

static void begin_cycle(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;
	bool needs_edge = !is_lit(channel);

	if (needs_edge && !write_lit(channel, true))
		return;
	pwm->cycle_at = needs_edge ? channel->after_edge : now_ns();
	ns_t at = needs_edge ? likely_edge(channel) : pwm->cycle_at;

	if (!pwm->running)
		pwm->grid = pwm->short_at = at;
	else if (!lit_is_shorter(pwm))
		note_end_of_short(pwm, at);
	if (channel->pending) {
		pwm->lit = channel->wanted;
		gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, true);
		channel_finish(channel, 0);
	}
	pwm->running = pwm->lit < pwm->period;
	if (lit_is_shorter(pwm))
		note_start_of_short(channel, at);
}

static void end_pulse(struct channel *channel)
{
	if (!write_lit(channel, false))
		return;
	if (lit_is_shorter(&channel->pwm))
		note_end_of_short(&channel->pwm, likely_edge(channel));
	else
		note_start_of_short(channel, likely_edge(channel));
}

void pwm_act(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;

	if (wants_dark(channel)) {
		pwm->running = false;
		gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, false);
		if (!is_lit(channel) || write_lit(channel, false))
			channel_finish(channel, 0);
		return;
	}
	if (pwm->running && is_lit(channel))
		end_pulse(channel);
	else
		begin_cycle(channel);
	if (channel->plan.exact)
		channel_note_lateness(channel, channel->before_edge - channel->plan.due);
}
