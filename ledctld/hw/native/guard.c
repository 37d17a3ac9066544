/* The list of guards: which sensed line trips which gate, and when each guard is armed. */
#include "interlock.h"

#include <sys/eventfd.h>
#include <unistd.h>

/* Never held during device I/O. The lock has priority inheritance, because Python takes it too. */
static pthread_mutex_t lock;
static struct guard *guards;

#define FOR_EACH_GUARD(guard) for (struct guard *guard = guards; guard; guard = guard->next)

void guards_init(void)
{
	init_prio_inherit_mutex(&lock);
}

/* Returns the time from which an active line trips this guard, or NEVER. */
static ns_t armed_at(const struct guard *guard)
{
	const struct gate *gate = guard->gate;
	uint32_t serial = gate->lit_serial;

	if (guard->blanking < 0)
		return 0;
	return serial & 1 && serial == gate->lit_since_serial ? gate->lit_since + guard->blanking : NEVER;
}

/* Increments the guard's counter before the gate's, so a reader that sees the gate's trip can find the cause. */
void guard_trip(struct guard *guard)
{
	guard->trips++;
	gate_trip(guard->gate, guard->drops_supply);
}

void guard_link(struct guard *guard)
{
	pthread_mutex_lock(&lock);
	guard->next = guards;
	guards = guard;
	if (guard->watch->error)
		gate_trip(guard->gate, false);
	else if (guard->watch->active && armed_at(guard) <= now_ns())
		guard_trip(guard);
	else if (guard->blanking >= 0)
		eventfd_write(guard->watch->wake_fd, 1);
	pthread_mutex_unlock(&lock);
}

void guard_unlink(struct guard *guard)
{
	struct guard **link = &guards;

	pthread_mutex_lock(&lock);
	while (*link && *link != guard)
		link = &(*link)->next;
	if (*link)
		*link = guard->next;
	pthread_mutex_unlock(&lock);
}

void guards_trip(struct watch *watch)
{
	ns_t now = now_ns();

	pthread_mutex_lock(&lock);
	FOR_EACH_GUARD(guard)
		if (guard->watch == watch && armed_at(guard) <= now)
			guard_trip(guard);
	pthread_mutex_unlock(&lock);
}

void guards_trip_on_error(struct watch *watch)
{
	pthread_mutex_lock(&lock);
	FOR_EACH_GUARD(guard)
		if (guard->watch == watch)
			gate_trip(guard->gate, false);
	pthread_mutex_unlock(&lock);
}

bool guards_need_each_edge(struct watch *watch)
{
	bool needed = false;

	pthread_mutex_lock(&lock);
	FOR_EACH_GUARD(guard)
		needed |= guard->watch == watch && guard->blanking >= 0 && guard->gate->lit_serial & 1;
	pthread_mutex_unlock(&lock);
	return needed;
}

ns_t guards_expire_blanking(struct watch *watch)
{
	ns_t next = NEVER, now = now_ns();

	pthread_mutex_lock(&lock);
	FOR_EACH_GUARD(guard) {
		ns_t deadline = guard->watch == watch && guard->blanking >= 0 ? armed_at(guard) : NEVER;

		if (deadline <= now)
			guard_trip(guard);
		else
			next = min_ns(next, deadline);
	}
	pthread_mutex_unlock(&lock);
	return next;
}

void guards_start_blanking(struct gate *gate)
{
	uint32_t serial = gate->lit_serial;

	/* Only the cutter writes lit_since_serial, so the cutter may read it without the lock. */
	if (!(serial & 1) || serial == gate->lit_since_serial)
		return;
	pthread_mutex_lock(&lock);
	gate->lit_since_serial = serial;
	gate->lit_since = now_ns();
	FOR_EACH_GUARD(guard)
		if (guard->gate == gate && (guard->blanking >= 0 || guard->watch->poll_every)) {
			/* A short circuit appears at turn-on, and an output read-back may have cleared its event. */
			guard->watch->poll_now = guard->watch->poll_every != 0;
			eventfd_write(guard->watch->wake_fd, 1);
		}
	pthread_mutex_unlock(&lock);
}

void guards_close_wake_fd(struct watch *watch)
{
	pthread_mutex_lock(&lock);
	close(watch->wake_fd);
	watch->wake_fd = -1;
	pthread_mutex_unlock(&lock);
}
