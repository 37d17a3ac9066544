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
		init_inheriting_lock(&chip_locks[chip]);
}

static int set_lines(const struct port *port, uint64_t bits, uint64_t mask)
{
	struct gpio_v2_line_values values = { .bits = bits, .mask = mask };

	return ioctl(port->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0 ? errno : 0;
}

/* Writes, and reads back which of the checked lines are `wrong`. */
static int set_and_read(const struct port *port, uint32_t bits, uint64_t *wrong)
{
	struct gpio_v2_line_values values = { .mask = port->mask };
	int error = set_lines(port, bits, port->mask);

	/* A write across PCIe has reached the pin once a read returns. An expander's may have been lost unreported. */
	if (!error && ioctl(port->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
		error = errno;
	*wrong = error ? 0 : (values.bits ^ bits) & ((bits & port->checked_ones) | (~bits & port->checked_zeros));
	return error;
}

/*
 * The MCP23017's driver remembers a value even if its write was lost, and never sends the same one again. So the
 * level that is on the pin goes first, which changes nothing there. Any other write to the chip would send the
 * remembered value too, and that level would then undo it: hence the lock.
 */
static int write_checked(const struct port *port, uint32_t bits)
{
	pthread_mutex_t *lock = &chip_locks[port->chip % CHIP_LOCKS];
	uint64_t wrong;

	pthread_mutex_lock(lock);
	int error = set_and_read(port, bits, &wrong);

	if (wrong && !(error = set_lines(port, ~(uint64_t)bits, wrong)))
		error = set_and_read(port, bits, &wrong);
	pthread_mutex_unlock(lock);
	return error ? error : wrong ? EIO : 0;
}

static int write_lines(const struct port *port, uint32_t bits)
{
	uint64_t falling = port->value & ~bits & port->mask, wrong;

	if (port->checked_ones | port->checked_zeros)
		return write_checked(port, bits);
	/* An expander sets its lines together, and a Pi one by one. A failure here shows in the second write too. */
	if (port->falls_first && falling && bits & ~port->value)
		set_lines(port, 0, falling);
	return port->read_back ? set_and_read(port, bits, &wrong) : set_lines(port, bits, port->mask);
}

/* Opened each time, so that a channel that was exported again is found again. */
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
