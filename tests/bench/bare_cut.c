/* The least that user space can do about a fault: bare_cut SENSE_CHIP SENSE_OFFSET OUTPUT_OFFSET */
#include <fcntl.h>
#include <linux/gpio.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

static int request(const char *chip, const char *offset, __u64 flags)
{
	struct gpio_v2_line_request line = { .offsets = { (__u32)atoi(offset) }, .num_lines = 1, .config.flags = flags };

	if (ioctl(open(chip, O_RDWR), GPIO_V2_GET_LINE_IOCTL, &line) < 0)
		abort();
	return line.fd;
}

int main(int count, char **arguments)
{
	if (count != 4)
		return 2;
	__u64 edges = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING;
	struct pollfd sense = { .fd = request(arguments[1], arguments[2], edges), .events = POLLIN };
	int output = request("/dev/gpiochip0", arguments[3], GPIO_V2_LINE_FLAG_OUTPUT);
	struct gpio_v2_line_values values = { .bits = 1, .mask = 1 };
	struct gpio_v2_line_event event;

	while (!ioctl(output, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) && poll(&sense, 1, -1) > 0 &&
	       read(sense.fd, &event, sizeof(event)) > 0)
		values.bits = event.id != GPIO_V2_LINE_EVENT_RISING_EDGE;
	return 1;
}
