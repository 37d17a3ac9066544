/* The scheduler: which channel acts next, and whether to sleep or spin until then. */
#include "engine.h"

#include <sys/eventfd.h>
#include <sys/prctl.h>

/* A sleep shorter than this costs more than it saves. */
#define MIN_SLEEP (8 * US)
/* Room kept between two channels' edges, on top of the write itself. */
#define EDGE_GAP (4 * US)
/* And between a write and the kernel's tick. */
#define TICK_MARGIN (3 * US)
/* A burst or an announcement waits this long for a gap, then goes ahead. */
#define PATIENCE (3 * MS)
#define ANNOUNCE_COST (100 * US)

/* Rising fast and sinking slowly settles where about 1 wake-up in 250 is later. */
#define LATENCY_RISE (2 * US)
#define LATENCY_SINK 8
/* These settle where 1 in 4 is later. */
#define USUAL_RISE 300
#define USUAL_SINK 100
#define MAX_USUAL_LATENCY (100 * US)

/* An edge needs no spin if it may come this early, and this many times as early as wake-ups are late. */
#define AMPLE_ROOM (75 * US)
#define ROOM_PER_LATENCY 2

/* Spinning earns credit at a quarter of real time, so other tasks always get the CPU. */
#define SPIN_SHARE 4
#define MAX_SPIN_CREDIT (2 * MS)

/* A request may go unheard for this long, if it would have to wait for a cycle's end anyway. */
#define LONGEST_DEAF_SLEEP (2 * MS)

struct agenda {
	struct channel *exact, *loose;
	bool all_cycling; /* every channel is in the middle of a PWM waveform */
};

static void take_request(struct channel *channel, ns_t now)
{
	uint32_t serial = channel->request_serial;

	if (serial == channel->serial)
		return;
	/* Read before the value, so that a value from before a trip never passes as a later one. */
	uint32_t trip_seen = channel->request_trip;

	if (trip_seen != channel->trip_seen)
		channel_adopt(channel, 0);
	channel->trip_seen = trip_seen;
	channel->serial = serial;
	channel->wanted = channel->request;
	channel->pending = true;
	channel->asked_at = now;
}

static ns_t gap_around(const struct channel *channel)
{
	return EDGE_GAP + 2 * channel->write_cost;
}

/* Would this action still be under way when the exact edge is due? */
static bool must_yield(const struct channel *channel, const struct channel *exact, ns_t now)
{
	ns_t start = max_ns(channel->plan.due, now);

	return exact && now - max_ns(channel->plan.due, channel->asked_at) < PATIENCE &&
	       start + channel->plan.busy + gap_around(channel) > exact->plan.due;
}

static struct agenda make_agenda(struct engine *engine, ns_t now)
{
	struct agenda agenda = { NULL, NULL, true };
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
		agenda.all_cycling &= !channel->is_burst && channel->pwm.running;
		if (channel->plan.exact && (!agenda.exact || channel->plan.due < agenda.exact->plan.due))
			agenda.exact = channel;
	}
	for (struct channel *channel = engine->channels; channel < end; channel++) {
		if (!engine->active[channel - engine->channels] || channel->plan.exact ||
		    channel->plan.due == NEVER || must_yield(channel, agenda.exact, now))
			continue;
		if (!agenda.loose || channel->plan.due < agenda.loose->plan.due)
			agenda.loose = channel;
	}
	return agenda;
}

/* Shift a pulse a little, so that its end does not fall on another channel's. */
static ns_t staggered_start(const struct engine *engine, const struct channel *channel, ns_t start)
{
	ns_t gap = gap_around(channel);

	if (!channel->plan.follow_up)
		return start;
	for (uint32_t slot = 0; slot < engine->slots_used; slot++) {
		const struct plan *other = &engine->channels[slot].plan;

		if (!engine->active[slot] || !other->exact)
			continue;
		ns_t distance = other->due - (start + channel->plan.follow_up);
		if (distance > -gap && distance < gap)
			return start + distance + gap;
	}
	return start;
}

static void learn_latency(struct engine *engine, ns_t latency)
{
	engine->usual_latency += latency > engine->usual_latency ? USUAL_RISE : -USUAL_SINK;
	engine->usual_latency = min_ns(engine->usual_latency, MAX_USUAL_LATENCY);
	if (latency > engine->wake_latency)
		engine->wake_latency = min_ns(engine->wake_latency + LATENCY_RISE, engine->max_spin);
	else
		engine->wake_latency -= LATENCY_SINK;
}

/* Waking the main thread takes time, so it is done well clear of exact edges. */
static bool tell_python(struct engine *engine, const struct channel *exact, ns_t now)
{
	if (!engine->unannounced_since ||
	    (exact && exact->plan.due - now < ANNOUNCE_COST && now - engine->unannounced_since < PATIENCE))
		return false;
	engine->unannounced_since = 0;
	eventfd_write(engine->event_fd, 1);
	return true;
}

/*
 * If the kernel's tick interrupts a write, there is no telling on which side of it the pin changed.
 * So a PWM edge lets the tick go first: that delay is measured, and the next cycle makes up for it.
 */
static ns_t clear_of_tick(const struct engine *engine, const struct channel *channel, ns_t start)
{
	if (!engine->tick || channel->is_burst || (channel->plan.exact && !channel->plan.is_made_up))
		return start;
	ns_t write_end = start + channel->write_cost + TICK_MARGIN;
	ns_t after_tick = write_end - write_end % engine->tick + TICK_MARGIN;

	return after_tick > start && after_tick - start <= engine->max_spin ? after_tick : start;
}

static void act_at(struct engine *engine, struct channel *channel, ns_t due, ns_t now)
{
	ns_t start = clear_of_tick(engine, channel, max_ns(due, now));

	engine->spin_credit -= start - now;
	spin_until(start);
	if (channel->is_burst)
		burst_act(channel);
	else
		pwm_act(channel);
}

/* A spin costs CPU time, so it is kept for short pulses, and for edges that a chip's limit leaves no room. */
static bool needs_spin(const struct engine *engine, const struct plan *plan)
{
	ns_t room = plan->due - plan->earliest;

	return engine->max_spin &&
	       (!plan->is_made_up || room < max_ns(AMPLE_ROOM, ROOM_PER_LATENCY * engine->wake_latency));
}

/* How long before an exact edge to wake: long enough to spin for it, or else by the usual lateness. */
static ns_t lead_time(struct engine *engine, const struct plan *plan, ns_t now)
{
	engine->spin_credit = min_ns(MAX_SPIN_CREDIT,
				     engine->spin_credit + (now - engine->credited_at) / SPIN_SHARE);
	engine->credited_at = now;
	if (engine->spin_credit <= 0)
		return 0;
	if (!engine->max_spin)
		return engine->usual_latency;
	return min_ns(needs_spin(engine, plan) ? engine->wake_latency : engine->usual_latency, engine->max_spin);
}

/* With no spin, the edge is made on waking, as far as the chip allows. The next cycle makes up the difference. */
static ns_t exact_start(const struct engine *engine, const struct plan *plan)
{
	return engine->woke_for == plan->due ? plan->earliest : plan->due;
}

/* True when the time came before a request. A cut needs no wake-up: it has its own thread, and shuts the gate. */
static bool sleep_until(struct engine *engine, const struct agenda *agenda, ns_t wake, ns_t now)
{
	if (!agenda->all_cycling || wake - now > LONGEST_DEAF_SLEEP)
		return wait_for_post(&engine->worker.wake, wake);
	/* Posts are still taken, or they would pile up. */
	return sem_trywait(&engine->worker.wake) < 0 && wait_for_post(NULL, wake);
}

static void run_once(struct engine *engine)
{
	ns_t now = now_ns();
	struct agenda agenda = make_agenda(engine, now);
	const struct plan *exact = agenda.exact ? &agenda.exact->plan : NULL;
	ns_t exact_wake = exact ? exact->due - lead_time(engine, exact, now) : NEVER;
	ns_t loose_wake = agenda.loose ? agenda.loose->plan.due : NEVER;
	ns_t wake = min_ns(exact_wake, loose_wake);

	if (tell_python(engine, agenda.exact, now))
		return;
	if (wake - now > (engine->max_spin ? MIN_SLEEP : 0)) {
		if (sleep_until(engine, &agenda, wake, now) && wake == exact_wake) {
			engine->woke_for = needs_spin(engine, exact) ? 0 : exact->due;
			learn_latency(engine, now_ns() - wake);
		}
		return;
	}
	if (agenda.loose) {
		ns_t start = staggered_start(engine, agenda.loose, max_ns(loose_wake, now));

		if (!agenda.exact || start + gap_around(agenda.loose) <= agenda.exact->plan.due ||
		    now - loose_wake >= PATIENCE) {
			act_at(engine, agenda.loose, start, now);
			return;
		}
	}
	act_at(engine, agenda.exact, exact_start(engine, exact), now);
}

void *engine_run(void *argument)
{
	struct engine *engine = argument;
	struct timespec tick;

	/* The coarse clock moves once in a tick. */
	if (clock_getres(CLOCK_MONOTONIC_COARSE, &tick) == 0)
		engine->tick = tick.tv_nsec;
	/* Without real time, the kernel would add 50 us of slack to every sleep. */
	prctl(PR_SET_TIMERSLACK, 1UL);
	for (;;) {
		engine->worker.pong = engine->worker.ping;
		run_once(engine);
	}
	return NULL;
}
