/* The watch thread, which monitors one sensed line. */
#include "interlock.h"

#include <errno.h>
#include <linux/gpio.h>
#include <poll.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define EVENTS_PER_READ 256
/* Sleep after each batch of events, so that no line can use a whole core. */
#define THROTTLE_US 500
/* A line chatters after this many batches of events, each within CHATTER_GAP of the previous batch. */
#define CHATTER_BATCHES 8
#define CHATTER_GAP (20 * MS)
#define POLL_ATTEMPTS 3

struct events {
	bool any, trip;
};

static void trip(struct watch *watch)
{
	watch->active = 1;
	guards_trip(watch);
	/* The cutters have this thread's priority. On one core, they would wait for the read and the notice that follow. */
	sched_yield();
}

/*
 * Reads the queued events; returns 0 or an errno. The kernel finds an edge's direction by reading the pin later,
 * so a short pulse can arrive as only the inactive edge. So any event on a line last seen inactive is a trip.
 */
static int read_events(struct watch *watch, struct events *found)
{
	struct gpio_v2_line_event events[EVENTS_PER_READ];
	ssize_t size = read(watch->fd, events, sizeof(events));

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	if (size <= 0)
		return size ? errno : ENODEV;
	for (size_t i = 0; i < (size_t)size / sizeof(*events); i++) {
		bool rose = events[i].id == GPIO_V2_LINE_EVENT_RISING_EDGE;

		found->any = true;
		found->trip |= rose || !watch->level;
		watch->level = rose;
	}
	return 0;
}

static int read_level(struct watch *watch)
{
	struct gpio_v2_line_values values = { .mask = 1 };

	if (!watch->has_level)
		return 0;
	/* Retry on a polled line: it is read so often that a rare failed transfer would blink its lights. */
	for (int left = watch->poll_every ? POLL_ATTEMPTS : 1; ioctl(watch->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0;)
		if (!--left)
			return errno;
	watch->level = values.bits & 1;
	return 0;
}

/* Returns true if the line chatters. It then counts as active, and is read once per CHATTER_GAP: its lights are off. */
static bool is_chattering(struct watch *watch, bool had_events)
{
	ns_t now = now_ns();

	if (now - watch->last_event_at >= CHATTER_GAP && !(had_events && watch->chattering))
		watch->chatter_count = 0;
	if (had_events) {
		watch->last_event_at = now;
		if (watch->chatter_count < CHATTER_BATCHES)
			watch->chatter_count++;
	}
	return watch->chatter_count == CHATTER_BATCHES && !guards_need_each_edge(watch);
}

/* Reads the events and the level, and trips the guards if needed. Returns true if Python must be notified. */
static bool read_line(struct watch *watch)
{
	struct events events = { false, false };
	int error = read_events(watch, &events);
	bool chatters = is_chattering(watch, events.any);

	if (!error && chatters && watch->chattering)
		return false;
	if (events.trip || chatters)
		trip(watch);
	/* The kernel drops old events silently, so the level that is read decides the final state. */
	if (!error)
		error = read_level(watch);
	if (!error && watch->level && !watch->active)
		trip(watch);
	watch->active = !error && (watch->level || chatters);
	watch->chattering = !error && chatters;
	if (!atomic_exchange(&watch->error, error) && error)
		guards_trip_on_error(watch);
	return true;
}

static ns_t next_poll(const struct watch *watch)
{
	return watch->poll_every && watch->polled_at && !watch->error ? watch->polled_at + watch->poll_every : NEVER;
}

/* Like read_line, but returns false if the poll finds no change. */
static bool poll_line(struct watch *watch)
{
	uint32_t was_active = watch->active;

	return read_line(watch) && (watch->error || watch->active != was_active || watch->last_event_at > watch->polled_at);
}

/* Waits, and returns true if the line has events. A failed line is read again only at Python's request. */
static bool wait_for_work(struct watch *watch)
{
	struct pollfd waits[] = { { .fd = watch->error || watch->chattering ? -1 : watch->fd, .events = POLLIN },
				  { .fd = watch->wake_fd, .events = POLLIN } };
	ns_t deadline = min_ns(watch->active ? guards_expire_blanking(watch) : NEVER,
			       watch->chattering ? watch->last_event_at + CHATTER_GAP : next_poll(watch));
	struct timespec timeout = to_timespec(max_ns(deadline - now_ns(), 0));
	eventfd_t wakes;

	ppoll(waits, 2, deadline == NEVER ? NULL : &timeout, NULL);
	if (waits[1].revents)
		eventfd_read(watch->wake_fd, &wakes);
	return waits[0].revents;
}

void *watch_run(void *argument)
{
	struct watch *watch = argument;

	while (!watch->stopping) {
		bool has_events = wait_for_work(watch);
		uint32_t requested = watch->reads_requested;
		bool was_requested = requested != watch->reads_done;
		bool is_due = (atomic_exchange(&watch->poll_now, 0) && !watch->error) || now_ns() >= next_poll(watch);
		bool must_read = has_events || was_requested || watch->chattering;
		bool has_changed = must_read ? read_line(watch) : is_due && poll_line(watch);

		if (must_read || is_due)
			watch->polled_at = now_ns();
		watch->reads_done = requested;
		if (has_changed || was_requested)
			eventfd_write(watch->event_fd, 1);
		if (has_events)
			usleep(THROTTLE_US);
	}
	return NULL;
}
