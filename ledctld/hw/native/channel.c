/* Writing a channel's lines, and reporting on it. */
#include "engine.h"

#include <errno.h>
#include <linux/gpio.h>
#include <sys/ioctl.h>

#define LATE_EDGE (10 * US)
#define RECORDS_PER_ANNOUNCEMENT 256u
#define COST_STEP 20

static void announce(struct channel *channel)
{
	if (!channel->engine->news_since)
		channel->engine->news_since = now_ns();
}

static void record_edge(struct channel *channel, bool high)
{
	struct engine *engine = channel->engine;
	uint32_t written = engine->records_written;

	if (written - engine->records_read >= RECORD_CAPACITY) {
		engine->records_lost++;
		return;
	}
	engine->records[written % RECORD_CAPACITY] = (struct edge_record){
		.time = now_ns(),
		.slot = (uint32_t)(channel - engine->channels),
		.high = high,
	};
	engine->records_written = written + 1;
	if (written % RECORDS_PER_ANNOUNCEMENT == 0)
		announce(channel);
}

static int set_lines(const struct channel *channel, bool high)
{
	struct gpio_v2_line_values values = { .bits = high ? channel->mask : 0, .mask = channel->mask };

	if (ioctl(channel->fd, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0)
		return errno;
	/* A write across PCIe is posted; it has reached the pin once a read returns. */
	if (channel->read_back && ioctl(channel->fd, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
		return errno;
	return 0;
}

/* On an error the request has failed, and the caller must stop the waveform. */
bool channel_write(struct channel *channel, bool high)
{
	int error = 0;

	channel->before_edge = now_ns();
	if (channel->fd >= 0)
		error = set_lines(channel, high);
	if (!error && channel->engine->records)
		record_edge(channel, high);
	channel->after_edge = now_ns();

	if (error) {
		channel_finish(channel, error);
		return false;
	}
	channel->high = high;
	/* Fixed steps settle on the median, which an interrupted write cannot drag. */
	if (channel->after_edge - channel->before_edge > channel->write_cost)
		channel->write_cost += COST_STEP;
	else if (channel->write_cost >= COST_STEP)
		channel->write_cost -= COST_STEP;
	return true;
}

void channel_finish(struct channel *channel, int failure)
{
	channel->pending = false;
	channel->failure = failure;
	channel->done_serial = channel->serial;
	announce(channel);
}

void channel_note_lateness(struct channel *channel, ns_t lateness)
{
	if (lateness > LATE_EDGE)
		channel->late_edges++;
	if (lateness > channel->worst_lateness)
		channel->worst_lateness = (uint32_t)min_ns(lateness, UINT32_MAX);
}
