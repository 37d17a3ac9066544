/* The one place where a pin is written. */
#include "port.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define CHIP_LOCKS 32

static pthread_mutex_t chip_locks[CHIP_LOCKS];

void ports_init(void)
{
	for (int chip = 0; chip < CHIP_LOCKS; chip++)
		init_prio_inherit_mutex(&chip_locks[chip]);
}

static int set_lines(const struct port *port, uint64_t bits, uint64_t mask)
{
	struct gpio_v2_line_values values = { .bits = bits, .mask = mask };

	return ioctl(port->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0 ? errno : 0;
}

/* Reads the lines. Returns 0 or an errno, and sets `wrong` to the checked lines that differ from `bits`. */
static int read_back(const struct port *port, uint32_t bits, uint32_t *wrong)
{
	struct gpio_v2_line_values values = { .mask = port->mask };
	int error = ioctl(port->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0 ? errno : 0;
	uint32_t checked = (bits & port->checked_ones) | (~bits & port->checked_zeros);

	*wrong = error ? 0 : ((uint32_t)values.bits ^ bits) & checked;
	return error;
}

static struct gpio_v2_line_config_attribute with_flags(uint64_t flags, uint32_t lines)
{
	return (struct gpio_v2_line_config_attribute){ { .id = GPIO_V2_LINE_ATTR_ID_FLAGS, .flags = flags }, lines };
}

/* Makes the lines outputs that show `bits`, except for `inputs`. Unlike set_lines(), this reports a lost transfer. */
static int configure(const struct port *port, uint32_t bits, uint32_t inputs)
{
	struct gpio_v2_line_config config = {
		.flags = GPIO_V2_LINE_FLAG_OUTPUT,
		.num_attrs = 4,
		.attrs = {
			{ { .id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES, .values = bits }, port->mask },
			with_flags(GPIO_V2_LINE_FLAG_OUTPUT | GPIO_V2_LINE_FLAG_ACTIVE_LOW, ~inputs & port->active_low),
			with_flags(GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_ACTIVE_LOW, inputs & port->active_low),
			with_flags(GPIO_V2_LINE_FLAG_INPUT, inputs & ~port->active_low),
		},
	};

	return ioctl(port->fd, GPIO_V2_LINE_SET_CONFIG_IOCTL, &config) < 0 ? errno : 0;
}

/*
 * Writes the lines, and sets up from nothing those that then read wrong.
 *
 * A driver may skip a level or a direction that is in its cache, though the chip has lost that setting. So both
 * are changed, and changed back. The level goes first: the transfer of a direction also turns the chip's other
 * outputs on, and they must have their levels by then. A line that reads right is left alone, because either
 * change could make it flash.
 */
static int write_and_cure(const struct port *port, uint32_t bits)
{
	uint32_t wrong;

	/* Only the read counts: most expanders' drivers report success for a write that the bus has lost. */
	set_lines(port, bits, port->mask);
	int error = read_back(port, bits, &wrong);

	/* Where a read cannot tell the two levels apart, configure()'s result has to stand in for the read. */
	if (error || (!wrong && (port->checked_ones & port->checked_zeros) == port->mask))
		return error;
	if (wrong && !configure(port, bits ^ wrong, 0))
		configure(port, bits ^ wrong, wrong);
	/* Also after a failure, or the next transfer to the chip would carry the unwanted level from the cache. */
	error = configure(port, bits, 0);
	if (!error && wrong)
		error = read_back(port, bits, &wrong);
	return error ? error : wrong ? EIO : 0;
}

/* The lock keeps another port's transfer from changing a line between the read and the cure that relies on it. */
static int write_checked(const struct port *port, uint32_t bits)
{
	pthread_mutex_t *lock = &chip_locks[port->chip % CHIP_LOCKS];

	pthread_mutex_lock(lock);
	int error = write_and_cure(port, bits);

	pthread_mutex_unlock(lock);
	return error;
}

int port_set_up(const struct port *port, uint32_t bits)
{
	uint32_t wrong;
	/* On a dead bus, a write would reach only the driver's cache, and a later attempt would then skip the level. */
	int error = read_back(port, bits, &wrong);

	if (!error && set_lines(port, bits, port->mask) == EPERM)
		error = configure(port, bits, 0);
	return error ? error : write_checked(port, bits);
}

static int write_lines(const struct port *port, uint32_t bits)
{
	uint64_t falling = port->value & ~bits & port->mask;
	uint32_t wrong;

	if (port_is_checked(port))
		return write_checked(port, bits);
	/* An expander sets its lines together, a Pi one by one. If this write fails, the second write fails too. */
	if (port->falls_first && falling && bits & ~port->value)
		set_lines(port, 0, falling);
	int error = set_lines(port, bits, port->mask);

	/* The read flushes a posted PCIe write to the pin. */
	return error || !port->read_back ? error : read_back(port, bits, &wrong);
}

/* Opens the file for each write, so that a PWM channel still works after it is exported again. */
static int write_attribute(const char *path, uint32_t number)
{
	char text[16];
	int length = snprintf(text, sizeof(text), "%u", number);
	int fd = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);

	if (fd < 0)
		return errno;
	int error = write(fd, text, (size_t)length) < 0 ? errno : 0;

	close(fd);
	return error;
}

int port_write(struct port *port, uint32_t value)
{
	int error = port->path ? write_attribute(port->path, value) : port->fd >= 0 ? write_lines(port, value) : 0;

	port->changed_at = now_ns();
	atomic_store_explicit(&port->value, error ? VALUE_UNKNOWN : value, memory_order_release);
	if (!error)
		recorder_add(port->tag, value);
	return error;
}
