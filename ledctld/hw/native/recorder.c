/* A lock-free ring buffer that records every write, for --trace and --simulate. */
#include "port.h"

#define CAPACITY 65536u
#define RECORDS_PER_NOTIFY 256u

static struct record *_Atomic ring;
static shared_t written, taken, notified, lost;

bool recorder_start(void)
{
	if (!ring)
		ring = map_resident(CAPACITY * sizeof(*ring));
	return ring;
}

void recorder_add(uint32_t tag, uint32_t value)
{
	if (!ring)
		return;
	uint32_t index = written;

	do {
		if (index - taken >= CAPACITY) {
			lost++;
			return;
		}
	} while (!atomic_compare_exchange_weak(&written, &index, index + 1));

	struct record *record = &ring[index % CAPACITY];

	record->time = now_ns();
	record->tag = tag;
	record->value = value;
	record->serial = index + 1;
}

bool recorder_wants_reader(void)
{
	if (written - notified < RECORDS_PER_NOTIFY)
		return false;
	notified = written;
	return true;
}

bool recorder_take(struct record *record)
{
	if (!ring || ring[taken % CAPACITY].serial != taken + 1)
		return false;
	*record = ring[taken % CAPACITY];
	taken++;
	return true;
}

uint32_t recorder_take_losses(void)
{
	return atomic_exchange(&lost, 0);
}
