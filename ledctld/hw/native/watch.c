/* Watching one sensed line. */
#include "interlock.h"

#include <errno.h>
#include <linux/gpio.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define EVENTS_PER_READ 64
/* After each round of events, so that a chattering line cannot take a whole core. */
#define REST_US 500

static void trip(struct watch *watch)
{
	watch->active = 1;
	guards_trip(watch);
}

/*
 * The kernel labels an event by reading the pin later, so a brief pulse can arrive as the
 * inactive edge alone. Any event on a line last known inactive is therefore a trip.
 */
static int take_events(struct watch *watch, bool *active, bool *tripped)
{
	struct gpio_v2_line_event events[EVENTS_PER_READ];
	ssize_t size = read(watch->fd, events, sizeof(events));

	if (size < 0 && (errno == EAGAIN || errno == EINTR))
		return 0;
	if (size <= 0)
		return size ? errno : ENODEV;
	for (size_t i = 0; i < (size_t)size / sizeof(*events); i++) {
		bool rose = events[i].id == GPIO_V2_LINE_EVENT_RISING_EDGE;

		*tripped |= rose || !*active;
		*active = rose;
	}
	return 0;
}

static int read_level(const struct watch *watch, bool *active)
{
	struct gpio_v2_line_values values = { .mask = 1 };

	if (!watch->has_level)
		return 0;
	if (ioctl(watch->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
		return errno;
	*active = values.bits & 1;
	return 0;
}

static void read_line(struct watch *watch)
{
	uint32_t asked = ++watch->readings_asked;
	bool active = watch->active, tripped = false;
	int error = take_events(watch, &active, &tripped);

	if (tripped)
		trip(watch);
	/* The kernel drops old events silently, so the level has the last word. */
	if (!error)
		error = read_level(watch, &active);
	if (error) {
		watch->error = error;
		guards_cut_unwatched(watch);
	} else if (active && !watch->active) {
		trip(watch);
	}
	watch->active = active && !error;
	watch->readings_done = asked;
	eventfd_write(watch->news_fd, 1);
}

void *watch_run(void *argument)
{
	struct watch *watch = argument;

	while (!watch->stopping) {
		struct pollfd waits[] = { { .fd = watch->error ? -1 : watch->fd, .events = POLLIN },
					  { .fd = watch->wake_fd, .events = POLLIN } };
		ns_t deadline = watch->active ? guards_end_blanking(watch) : NEVER;
		struct timespec timeout = to_timespec(max_ns(deadline - now_ns(), 0));
		eventfd_t wakes;

		ppoll(waits, 2, deadline == NEVER ? NULL : &timeout, NULL);
		if (waits[1].revents)
			eventfd_read(watch->wake_fd, &wakes);
		if (!watch->error && (waits[0].revents || watch->readings_asked != watch->readings_done))
			read_line(watch);
		if (waits[0].revents)
			usleep(REST_US);
	}
	return NULL;
}
