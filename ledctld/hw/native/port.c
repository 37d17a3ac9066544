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

/* Writes and reads back. Returns 0 or an errno, and sets `mismatch` to the checked lines that differ. */
static int set_and_read(const struct port *port, uint32_t bits, uint64_t *mismatch)
{
	struct gpio_v2_line_values values = { .mask = port->mask };
	int error = set_lines(port, bits, port->mask);

	/* The read flushes a posted PCIe write to the pin. It also detects a write that an expander lost silently. */
	if (!error && ioctl(port->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
		error = errno;
	*mismatch = error ? 0 : (values.bits ^ bits) & ((bits & port->checked_ones) | (~bits & port->checked_zeros));
	return error;
}

/*
 * Writes, verifies and retries once. The MCP23017 driver caches a value even if the write was lost, and skips a
 * repeat of that value. So the retry first writes the pin's actual level, which corrects only the cache. Another
 * write to the chip would also send the cached value, and the retry would then undo it; the lock prevents this.
 */
static int write_checked(const struct port *port, uint32_t bits)
{
	pthread_mutex_t *lock = &chip_locks[port->chip % CHIP_LOCKS];
	uint64_t mismatch;

	pthread_mutex_lock(lock);
	int error = set_and_read(port, bits, &mismatch);

	if (mismatch && !(error = set_lines(port, ~(uint64_t)bits, mismatch)))
		error = set_and_read(port, bits, &mismatch);
	pthread_mutex_unlock(lock);
	return error ? error : mismatch ? EIO : 0;
}

static int write_lines(const struct port *port, uint32_t bits)
{
	uint64_t falling = port->value & ~bits & port->mask, mismatch;

	if (port->checked_ones | port->checked_zeros)
		return write_checked(port, bits);
	/* An expander sets its lines together, a Pi one by one. If this write fails, the second write fails too. */
	if (port->falls_first && falling && bits & ~port->value)
		set_lines(port, 0, falling);
	return port->read_back ? set_and_read(port, bits, &mismatch) : set_lines(port, bits, port->mask);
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
