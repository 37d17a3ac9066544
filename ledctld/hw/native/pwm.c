/*
 * Software PWM. A request is the lit time of a cycle, in nanoseconds.
 *
 * Brightness depends on the width of the shorter phase (lit or dark) far more than on its position.
 * So the shorter phase starts whenever the thread wakes, and only its end is an exact edge.
 *
 * Brightness is set by duty, not width. Each shorter phase is measured, and ideal_start advances by
 * the period that gives the right duty: a phase that was 10 % too long gets a period 10 % longer.
 * If the next shorter phase cannot start at its ideal time, its width is corrected instead.
 */
#include "engine.h"

/* If the period is less than this above min_period, a late cycle could never be compensated. */
#define MIN_PERIOD_MARGIN (50 * US)
/* At the minimum width, the duty is kept 1/1000 too high, as a margin above the duty limit. */
#define DUTY_MARGIN_DIVISOR 1000
/* A correction may double a phase, but shortens a phase by at most 1/25. */
#define SHORTENING_DIVISOR 25
/* A write that exceeds the typical write time by this much was interrupted. */
#define INTERRUPT_THRESHOLD (4 * US)

static bool is_lit(const struct channel *channel)
{
	return channel->high != channel->pwm.inverted;
}

static bool near_min_period(const struct pwm *pwm)
{
	return pwm->period - pwm->min_period < MIN_PERIOD_MARGIN;
}

static bool lit_is_shorter(const struct pwm *pwm)
{
	return pwm->lit_time <= pwm->period - pwm->lit_time;
}

/* Returns the nominal width of the shorter phase. */
static ns_t short_width(const struct pwm *pwm)
{
	return lit_is_shorter(pwm) ? max_ns(pwm->lit_time, pwm->min_lit + pwm->min_lit / DUTY_MARGIN_DIVISOR) :
				     pwm->period - pwm->lit_time;
}

static ns_t longest_period(const struct pwm *pwm)
{
	return max_ns(pwm->max_period, pwm->period);
}

static bool off_requested(const struct channel *channel)
{
	return channel->pending && channel->target == 0;
}

/* Returns the time of the last edge. An interrupt may be before or after the edge, so half its length counts. */
static ns_t estimated_edge_time(const struct channel *channel)
{
	ns_t overrun = channel->after_edge - channel->before_edge - channel->write_time;

	return channel->after_edge - (overrun > INTERRUPT_THRESHOLD ? overrun / 2 : 0);
}

static bool write_lit(struct channel *channel, bool lit)
{
	if (channel_write(channel, lit != channel->pwm.inverted))
		return true;
	channel->pwm.running = false;
	return false;
}

/*
 * Returns the delay that gives a phase this width: the width minus the write time. At most half of the
 * width above the minimum is subtracted, or neighbouring levels near the minimum would all be equal.
 */
static ns_t delay_for_width(const struct channel *channel, ns_t width, ns_t minimum)
{
	return width - min_ns(channel->write_time, (width - minimum) / 2);
}

static struct plan plan_short_end(const struct channel *channel, ns_t minimum)
{
	const struct pwm *pwm = &channel->pwm;
	ns_t width = max_ns(min_ns(pwm->lit_time, pwm->period - pwm->lit_time) + pwm->correction, minimum);
	ns_t start = lit_is_shorter(pwm) ? pwm->cycle_start : channel->after_edge;

	return (struct plan){ .exact = true, .deadline = start + delay_for_width(channel, width, minimum),
			      .earliest = start + width / 2, .is_compensated = longest_period(pwm) > pwm->period };
}

static struct plan plan_short_start(const struct pwm *pwm)
{
	ns_t ideal = pwm->ideal_start + (lit_is_shorter(pwm) ? 0 : pwm->lit_time);
	ns_t deadline = min_ns(ideal, pwm->short_start + longest_period(pwm));

	/* Keep at least half of the longer phase, and never start so early that min_period stretches the dark phase. */
	if (lit_is_shorter(pwm))
		deadline = max_ns(deadline, pwm->cycle_start + pwm->period / 2);
	else
		deadline = max_ns(deadline,
				  pwm->cycle_start + max_ns(pwm->lit_time / 2, pwm->min_period - short_width(pwm)));
	return (struct plan){ .exact = near_min_period(pwm), .deadline = deadline, .earliest = deadline,
			      .exact_edge_after = short_width(pwm) };
}

static struct plan plan_next_edge(const struct channel *channel)
{
	const struct pwm *pwm = &channel->pwm;
	bool lit = is_lit(channel);
	struct plan plan = lit == lit_is_shorter(pwm) ? plan_short_end(channel, lit ? pwm->min_lit : 0) :
							plan_short_start(pwm);
	/* cycle_start was read after the pin changed, so the chip's minimum times are met on the pin. */
	ns_t allowed = pwm->cycle_start + (lit ? pwm->min_lit : pwm->min_period);

	plan.deadline = max_ns(plan.deadline, allowed);
	plan.earliest = max_ns(plan.earliest, allowed);
	return plan;
}

struct plan pwm_plan(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;

	/* Only a request for off does not wait for the end of the period. */
	if (off_requested(channel))
		return (struct plan){ .deadline = is_lit(channel) ? pwm->cycle_start + pwm->min_lit : 0 };
	if (pwm->running)
		return plan_next_edge(channel);
	if (channel->pending)
		return (struct plan){ .deadline = pwm->cycle_start + pwm->period };
	return (struct plan){ .deadline = NEVER };
}

/* Records a shorter phase's start. A small lag only shortens the longer phase. Missed periods are skipped. */
static void record_short_start(struct channel *channel, ns_t at)
{
	struct pwm *pwm = &channel->pwm;
	ns_t nominal = short_width(pwm), offset = lit_is_shorter(pwm) ? 0 : pwm->lit_time;
	ns_t lag = at - (pwm->ideal_start + offset);
	ns_t tolerance = near_min_period(pwm) ? 0 : (pwm->period - nominal) / 2;

	pwm->short_start = at;
	pwm->correction = 0;
	if (lag >= 0 && lag <= tolerance)
		return;
	channel->skipped_periods += (uint32_t)max_ns((lag + pwm->period / 2) / pwm->period, 0);
	lag = max_ns(min_ns(lag, pwm->period), -pwm->period / SHORTENING_DIVISOR);
	pwm->ideal_start = at - offset - lag;
	pwm->correction = lag * nominal / pwm->period;
}

/* Advances ideal_start. A minimum-width pulse is always too long; the longer period also moves it off the tick. */
static void record_short_end(struct pwm *pwm, ns_t at)
{
	ns_t nominal = short_width(pwm), width = min_ns(at - pwm->short_start, SECOND);
	/* Compensate a stall only as far as the next phase can: a long correction is more visible than the stall. */
	ns_t limit = longest_period(pwm) + pwm->period / SHORTENING_DIVISOR + pwm->correction * pwm->period / nominal;

	/* After a stall above the longest period, run a whole longer phase, so that two stalls are not adjacent. */
	if (width > longest_period(pwm)) {
		pwm->short_start = at - nominal;
		pwm->ideal_start = pwm->short_start + (lit_is_shorter(pwm) ? pwm->period : nominal);
	} else {
		pwm->ideal_start += min_ns(width * pwm->period / nominal, limit);
	}
}

static void begin_cycle(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;
	bool needs_edge = !is_lit(channel);

	if (needs_edge && !write_lit(channel, true))
		return;
	pwm->cycle_start = needs_edge ? channel->after_edge : now_ns();
	ns_t at = needs_edge ? estimated_edge_time(channel) : pwm->cycle_start;

	if (!pwm->running)
		pwm->ideal_start = pwm->short_start = at;
	else if (!lit_is_shorter(pwm))
		record_short_end(pwm, at);
	if (channel->pending) {
		pwm->lit_time = channel->target;
		gate_note_lit(channel->gate, SIGNAL, channel->trip_seen, true);
		channel_finish(channel, 0);
	}
	pwm->running = pwm->lit_time < pwm->period;
	if (lit_is_shorter(pwm))
		record_short_start(channel, at);
}

static void end_pulse(struct channel *channel)
{
	if (!write_lit(channel, false))
		return;
	if (lit_is_shorter(&channel->pwm))
		record_short_end(&channel->pwm, estimated_edge_time(channel));
	else
		record_short_start(channel, estimated_edge_time(channel));
}

void pwm_act(struct channel *channel)
{
	struct pwm *pwm = &channel->pwm;

	if (off_requested(channel)) {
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
		channel_record_lateness(channel, channel->before_edge - channel->plan.deadline);
}
