/* The one place where a pin is written. */
#include "port.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

static int write_lines(const struct port *port, uint32_t bits)
{
	struct gpio_v2_line_values values = { .bits = bits, .mask = port->mask };

	if (ioctl(port->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0)
		return errno;
	if (!port->read_back)
		return 0;
	/* A write across PCIe has reached the pin once a read returns. An expander's may have been lost unreported. */
	if (ioctl(port->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
		return errno;
	return (values.bits ^ bits) & ((bits & port->checked_ones) | (~bits & port->checked_zeros)) ? EIO : 0;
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
