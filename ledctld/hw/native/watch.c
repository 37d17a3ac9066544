/* Watching one sensed line. */
#include "interlock.h"

#include <errno.h>
#include <linux/gpio.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define EVENTS_PER_READ 256
/* After each round of events, so that no line can take a whole core. */
#define REST_US 500
/* A line chatters after this many rounds of events, each within the gap of the one before. */
#define CHATTER_ROUNDS 8
#define CHATTER_GAP (20 * MS)
#define POLL_ATTEMPTS 3

struct events {
	bool any, trip;
};

static void trip(struct watch *watch)
{
	watch->active = 1;
	guards_trip(watch);
}

/*
 * The kernel labels an event by reading the pin later, so a brief pulse can arrive as the
 * inactive edge alone. Any event on a line last known inactive is therefore a trip.
 */
static int take_events(struct watch *watch, struct events *found)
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
	/* A polled line is read so often that a rare failed transfer would blink its lights. */
	for (int left = watch->poll_every ? POLL_ATTEMPTS : 1; ioctl(watch->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0;)
		if (!--left)
			return errno;
	watch->level = values.bits & 1;
	return 0;
}

/* A chattering line is held active, and read only once in each gap: its lights are dark anyway. */
static bool is_chattering(struct watch *watch, bool had_events)
{
	ns_t now = now_ns();

	if (now - watch->last_event_at >= CHATTER_GAP && !(had_events && watch->chattering))
		watch->quick_rounds = 0;
	if (had_events) {
		watch->last_event_at = now;
		if (watch->quick_rounds < CHATTER_ROUNDS)
			watch->quick_rounds++;
	}
	return watch->quick_rounds == CHATTER_ROUNDS && !guards_need_each_edge(watch);
}

/* Returns whether Python has anything to learn. */
static bool read_line(struct watch *watch)
{
	struct events events = { false, false };
	int error = take_events(watch, &events);
	bool chatters = is_chattering(watch, events.any);

	if (!error && chatters && watch->chattering)
		return false;
	if (events.trip || chatters)
		trip(watch);
	/* The kernel drops old events silently, so the level has the last word. */
	if (!error)
		error = read_level(watch);
	if (!error && watch->level && !watch->active)
		trip(watch);
	watch->active = !error && (watch->level || chatters);
	watch->chattering = !error && chatters;
	if (!atomic_exchange(&watch->error, error) && error)
		guards_cut_unwatched(watch);
	return true;
}

static ns_t next_poll(const struct watch *watch)
{
	return watch->poll_every && watch->polled_at && !watch->error ? watch->polled_at + watch->poll_every : NEVER;
}

/* Like read_line, but Python is spared a poll that shows nothing new. */
static bool poll_line(struct watch *watch)
{
	uint32_t was_active = watch->active;

	return read_line(watch) && (watch->error || watch->active != was_active || watch->last_event_at > watch->polled_at);
}

/* Returns whether the line has events. One that has failed is read again only when Python asks. */
static bool wait_for_work(struct watch *watch)
{
	struct pollfd waits[] = { { .fd = watch->error || watch->chattering ? -1 : watch->fd, .events = POLLIN },
				  { .fd = watch->wake_fd, .events = POLLIN } };
	ns_t deadline = min_ns(watch->active ? guards_end_blanking(watch) : NEVER,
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
		uint32_t asked = watch->readings_asked;
		bool was_asked = asked != watch->readings_done;
		bool is_due = (atomic_exchange(&watch->poll_now, 0) && !watch->error) || now_ns() >= next_poll(watch);
		bool must_read = has_events || was_asked || watch->chattering;
		bool has_changed = must_read ? read_line(watch) : is_due && poll_line(watch);

		if (must_read || is_due)
			watch->polled_at = now_ns();
		watch->readings_done = asked;
		if (has_changed || was_asked)
			eventfd_write(watch->event_fd, 1);
		if (has_events)
			usleep(REST_US);
	}
	return NULL;
}
