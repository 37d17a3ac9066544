/* Which line guards which light, and when it counts. */
#include "interlock.h"

#include <sys/eventfd.h>
#include <unistd.h>

/* Never held over a device's I/O. It inherits priority, since Python takes it too. */
static pthread_mutex_t lock;
static struct guard *guards;

#define FOR_EACH_GUARD(guard) for (struct guard *guard = guards; guard; guard = guard->next)

void guards_init(void)
{
	init_inheriting_lock(&lock);
}

/* From when on an active line trips this guard. */
static ns_t counts_from(const struct guard *guard)
{
	const struct gate *gate = guard->gate;
	uint32_t serial = gate->lit_serial;

	if (guard->blanking < 0)
		return 0;
	return serial & 1 && serial == gate->stamped_serial ? gate->lit_since + guard->blanking : NEVER;
}

/* The guard counts first, so whoever sees the gate's trip finds its cause. */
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
	else if (guard->watch->active && counts_from(guard) <= now_ns())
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
		if (guard->watch == watch && counts_from(guard) <= now)
			guard_trip(guard);
	pthread_mutex_unlock(&lock);
}

void guards_cut_unwatched(struct watch *watch)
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

ns_t guards_end_blanking(struct watch *watch)
{
	ns_t next = NEVER, now = now_ns();

	pthread_mutex_lock(&lock);
	FOR_EACH_GUARD(guard) {
		ns_t due = guard->watch == watch && guard->blanking >= 0 ? counts_from(guard) : NEVER;

		if (due <= now)
			guard_trip(guard);
		else
			next = min_ns(next, due);
	}
	pthread_mutex_unlock(&lock);
	return next;
}

void guards_start_blanking(struct gate *gate)
{
	uint32_t serial = gate->lit_serial;

	/* Only the cutter stamps, so it may look without the lock. */
	if (!(serial & 1) || serial == gate->stamped_serial)
		return;
	pthread_mutex_lock(&lock);
	gate->stamped_serial = serial;
	gate->lit_since = now_ns();
	FOR_EACH_GUARD(guard)
		if (guard->gate == gate && (guard->blanking >= 0 || guard->watch->poll_every)) {
			/* A short shows just now, and reading the light's own pin back may have cost its event. */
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
