/* The scheduler: which channel acts next, and whether to sleep or spin until then. */
#include "engine.h"

#include <sys/eventfd.h>
#include <sys/prctl.h>

/* A sleep shorter than this costs more than it saves. */
#define MIN_SLEEP (8 * US)
/* Margin between two channels' edges, in addition to the write time. */
#define EDGE_GAP (4 * US)
/* Margin between a write and the kernel's tick. */
#define TICK_MARGIN (3 * US)
/* A burst or a notification waits at most this long for a gap between exact edges, then runs anyway. */
#define MAX_DEFERRAL (3 * MS)
#define NOTIFY_TIME (100 * US)

/* With a large step up and a small step down, about 1 wake-up in 250 exceeds peak_latency. */
#define PEAK_STEP_UP (2 * US)
#define PEAK_STEP_DOWN 8
/* With these steps, 1 wake-up in 4 exceeds typical_latency. */
#define TYPICAL_STEP_UP 300
#define TYPICAL_STEP_DOWN 100
#define MAX_TYPICAL_LATENCY (100 * US)

/* An edge needs no spin if it may be early by this margin, and also by this factor times peak_latency. */
#define NO_SPIN_MARGIN (75 * US)
#define NO_SPIN_FACTOR 2

/* The spin budget grows at a quarter of elapsed time, so other tasks always get the CPU. */
#define SPIN_BUDGET_DIVISOR 4
#define MAX_SPIN_BUDGET (2 * MS)

/* A request may stay unread for this long, if it has to wait for the end of a PWM cycle anyway. */
#define MAX_UNINTERRUPTIBLE_SLEEP (2 * MS)

struct schedule {
	struct channel *exact, *inexact;
	bool all_pwm_running; /* every open channel is generating a PWM waveform */
};

static void take_request(struct channel *channel, ns_t now)
{
	uint32_t serial = channel->request_serial;

	if (serial == channel->serial)
		return;
	/* Read the trip number before the value, so a value from before a trip never gets a newer number. */
	uint32_t trip_seen = channel->request_trip;

	if (trip_seen != channel->trip_seen)
		channel_resync(channel, 0);
	channel->trip_seen = trip_seen;
	channel->serial = serial;
	channel->target = channel->request;
	channel->pending = true;
	channel->requested_at = now;
}

static ns_t edge_spacing(const struct channel *channel)
{
	return EDGE_GAP + 2 * channel->write_time;
}

/* Returns true if the action would overlap the exact edge, and has waited less than MAX_DEFERRAL. */
static bool must_defer(const struct channel *channel, const struct channel *exact, ns_t now)
{
	ns_t start = max_ns(channel->plan.deadline, now);

	return exact && now - max_ns(channel->plan.deadline, channel->requested_at) < MAX_DEFERRAL &&
	       start + channel->plan.duration + edge_spacing(channel) > exact->plan.deadline;
}

static struct schedule make_schedule(struct engine *engine, ns_t now)
{
	struct schedule schedule = { NULL, NULL, true };
	struct channel *end = engine->channels + engine->slots_used;

	for (struct channel *channel = engine->channels; channel < end; channel++) {
		uint32_t state = channel->state;

		if (state == SLOT_CLOSING)
			channel->state = SLOT_FREE;
		engine->active[channel - engine->channels] = state == SLOT_OPEN;
		if (state != SLOT_OPEN)
			continue;
		take_request(channel, now);
		channel->plan = channel->is_burst ? burst_plan(channel) : pwm_plan(channel);
		schedule.all_pwm_running &= !channel->is_burst && channel->pwm.running;
		if (channel->plan.exact && (!schedule.exact || channel->plan.deadline < schedule.exact->plan.deadline))
			schedule.exact = channel;
	}
	for (struct channel *channel = engine->channels; channel < end; channel++) {
		if (!engine->active[channel - engine->channels] || channel->plan.exact ||
		    channel->plan.deadline == NEVER || must_defer(channel, schedule.exact, now))
			continue;
		if (!schedule.inexact || channel->plan.deadline < schedule.inexact->plan.deadline)
			schedule.inexact = channel;
	}
	return schedule;
}

/* Returns the pulse's start time, delayed if its end would collide with another channel's exact edge. */
static ns_t staggered_start(const struct engine *engine, const struct channel *channel, ns_t start)
{
	ns_t gap = edge_spacing(channel);

	if (!channel->plan.exact_edge_after)
		return start;
	for (uint32_t slot = 0; slot < engine->slots_used; slot++) {
		const struct plan *other = &engine->channels[slot].plan;

		if (!engine->active[slot] || !other->exact)
			continue;
		ns_t distance = other->deadline - (start + channel->plan.exact_edge_after);
		if (distance > -gap && distance < gap)
			return start + distance + gap;
	}
	return start;
}

static void update_latency(struct engine *engine, ns_t latency)
{
	engine->typical_latency += latency > engine->typical_latency ? TYPICAL_STEP_UP : -TYPICAL_STEP_DOWN;
	engine->typical_latency = min_ns(engine->typical_latency, MAX_TYPICAL_LATENCY);
	if (latency > engine->peak_latency)
		engine->peak_latency = min_ns(engine->peak_latency + PEAK_STEP_UP, engine->max_spin);
	else
		engine->peak_latency -= PEAK_STEP_DOWN;
}

/* Sends a pending notification, and returns true if sent. Sending takes time, so it avoids exact edges. */
static bool notify_python(struct engine *engine, const struct channel *exact, ns_t now)
{
	if (!engine->notify_pending_since ||
	    (exact && exact->plan.deadline - now < NOTIFY_TIME && now - engine->notify_pending_since < MAX_DEFERRAL))
		return false;
	engine->notify_pending_since = 0;
	eventfd_write(engine->event_fd, 1);
	return true;
}

/*
 * Returns the start time, moved after the kernel's tick if a PWM write would overlap the tick. The time of
 * an interrupted edge is unknown, but this delay is measured, and the next cycle compensates for it.
 */
static ns_t avoid_tick(const struct engine *engine, const struct channel *channel, ns_t start)
{
	if (!engine->tick || channel->is_burst || (channel->plan.exact && !channel->plan.is_compensated))
		return start;
	ns_t write_end = start + channel->write_time + TICK_MARGIN;
	ns_t after_tick = write_end - write_end % engine->tick + TICK_MARGIN;

	return after_tick > start && after_tick - start <= engine->max_spin ? after_tick : start;
}

static void act_at(struct engine *engine, struct channel *channel, ns_t deadline, ns_t now)
{
	ns_t start = avoid_tick(engine, channel, max_ns(deadline, now));

	engine->spin_budget -= start - now;
	spin_until(start);
	if (channel->is_burst)
		burst_act(channel);
	else
		pwm_act(channel);
}

/* A spin costs CPU time, so only an uncompensated edge or one with a small margin (short pulse, chip limit) spins. */
static bool needs_spin(const struct engine *engine, const struct plan *plan)
{
	ns_t margin = plan->deadline - plan->earliest;

	return engine->max_spin &&
	       (!plan->is_compensated || margin < max_ns(NO_SPIN_MARGIN, NO_SPIN_FACTOR * engine->peak_latency));
}

/* Returns how early to wake for an exact edge: by the peak latency before a spin, otherwise by the typical one. */
static ns_t lead_time(struct engine *engine, const struct plan *plan, ns_t now)
{
	engine->spin_budget = min_ns(MAX_SPIN_BUDGET,
				     engine->spin_budget + (now - engine->budget_updated_at) / SPIN_BUDGET_DIVISOR);
	engine->budget_updated_at = now;
	if (engine->spin_budget <= 0)
		return 0;
	if (!engine->max_spin)
		return engine->typical_latency;
	return min_ns(needs_spin(engine, plan) ? engine->peak_latency : engine->typical_latency, engine->max_spin);
}

/* Returns an exact edge's time. With no spin, that is the wake-up, within chip limits; the next cycle compensates. */
static ns_t exact_start(const struct engine *engine, const struct plan *plan)
{
	return engine->no_spin_deadline == plan->deadline ? plan->earliest : plan->deadline;
}

/* Returns true on timeout, false on a request. A cut needs no wake-up: it has its own thread and a closed gate. */
static bool sleep_until(struct engine *engine, const struct schedule *schedule, ns_t wake, ns_t now)
{
	if (!schedule->all_pwm_running || wake - now > MAX_UNINTERRUPTIBLE_SLEEP)
		return wait_for_post(&engine->worker.wake, wake);
	/* Still consume the posts, or the semaphore's count would keep growing. */
	return sem_trywait(&engine->worker.wake) < 0 && wait_for_post(NULL, wake);
}

static void run_once(struct engine *engine)
{
	ns_t now = now_ns();
	struct schedule schedule = make_schedule(engine, now);
	const struct plan *exact = schedule.exact ? &schedule.exact->plan : NULL;
	ns_t exact_wake = exact ? exact->deadline - lead_time(engine, exact, now) : NEVER;
	ns_t inexact_wake = schedule.inexact ? schedule.inexact->plan.deadline : NEVER;
	ns_t wake = min_ns(exact_wake, inexact_wake);

	if (notify_python(engine, schedule.exact, now))
		return;
	if (wake - now > (engine->max_spin ? MIN_SLEEP : 0)) {
		if (sleep_until(engine, &schedule, wake, now) && wake == exact_wake) {
			engine->no_spin_deadline = needs_spin(engine, exact) ? 0 : exact->deadline;
			update_latency(engine, now_ns() - wake);
		}
		return;
	}
	if (schedule.inexact) {
		ns_t start = staggered_start(engine, schedule.inexact, max_ns(inexact_wake, now));

		if (!schedule.exact || start + edge_spacing(schedule.inexact) <= schedule.exact->plan.deadline ||
		    now - inexact_wake >= MAX_DEFERRAL) {
			act_at(engine, schedule.inexact, start, now);
			return;
		}
	}
	act_at(engine, schedule.exact, exact_start(engine, exact), now);
}

void *engine_run(void *argument)
{
	struct engine *engine = argument;
	struct timespec tick;

	/* The resolution of the coarse clock is one tick. */
	if (clock_getres(CLOCK_MONOTONIC_COARSE, &tick) == 0)
		engine->tick = tick.tv_nsec;
	/* Without real-time priority, the kernel would add 50 us of timer slack to every sleep. */
	prctl(PR_SET_TIMERSLACK, 1UL);
	for (;;) {
		engine->worker.pong = engine->worker.ping;
		run_once(engine);
	}
	return NULL;
}
