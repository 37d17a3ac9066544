/* One light's gate: every write to its pins, and the cut. */
#include "interlock.h"

#include <errno.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define RETRY_CUT_AFTER (50 * MS)
#define TIMED_WRITE_PATIENCE SECOND
#define TIMED_WRITE_POLL_US 20

static void move_to_priority(struct gate *gate, int priority)
{
	struct sched_param parameters = { .sched_priority = priority };

	if (priority && gate->thread_id)
		sched_setparam(gate->thread_id, &parameters);
}

static bool is_open(const struct gate *gate, uint32_t trip_seen)
{
	return gate->trips_dark == trip_seen && gate->trips == trip_seen;
}

static bool set_lit(struct gate *gate, bool lit)
{
	uint32_t serial = gate->lit_serial;

	return (serial & 1) != lit && atomic_compare_exchange_strong(&gate->lit_serial, &serial, serial + 1);
}

void gate_note_lit(struct gate *gate, enum role role, uint32_t trip_seen, bool lit)
{
	if (role != gate->lighting || !set_lit(gate, lit) || !lit)
		return;
	if (is_open(gate, trip_seen))
		sem_post(&gate->wake);
	else
		set_lit(gate, false);
}

void gate_trip(struct gate *gate, bool drop_supply)
{
	if (drop_supply)
		gate->supply_must_fall = 1;
	gate->trips++;
	set_lit(gate, false);
	move_to_priority(gate, gate->cut_priority);
	sem_post(&gate->wake);
}

/* The mark goes up before the test, and the cut waits for it: no write can land after the cut's. */
int gate_timed_write(struct gate *gate, uint32_t trip_seen, uint32_t value)
{
	struct port *port = &gate->ports[SIGNAL];

	port->in_timed_write = 1;
	int error = is_open(gate, trip_seen) ? port_write(port, value) : ECANCELED;

	atomic_store_explicit(&port->in_timed_write, 0, memory_order_release);
	return error;
}

/* Writes unless the value is known to be there. Keeps the first error. */
static bool ensure(struct port *port, uint32_t value, int *first_error)
{
	ns_t give_up_at = now_ns() + TIMED_WRITE_PATIENCE;
	int error = 0;

	while (port->in_timed_write && now_ns() < give_up_at)
		usleep(TIMED_WRITE_POLL_US);
	if (port->in_timed_write) {
		port->value = VALUE_UNKNOWN;
		error = ETIMEDOUT;
	} else if (port->present && port->value != value) {
		error = port_write(port, value);
	}
	if (!*first_error)
		*first_error = error;
	return !error;
}

/* An input may not stand above the chip's supply. */
static void ground_inputs(struct port *ports, int *error)
{
	ensure(&ports[SIGNAL], ports[SIGNAL].grounded, error);
	ensure(&ports[SELECT], 0, error);
}

/* Each pin is tried, whatever became of the one before. */
static int cut(struct gate *gate, bool drop_supply)
{
	struct port *ports = gate->ports, *signal = &ports[SIGNAL], *supply = &ports[SUPPLY];
	bool unpowered = supply->present && (supply->value == 0 || gate->supply_is_rising);
	int error = 0;

	ensure(&ports[ENABLE], 0, &error);
	ensure(signal, unpowered ? signal->grounded : signal->dark, &error);
	if (!supply->present || !(drop_supply || error || supply->value != 1))
		return error;

	/* Low may mean lit, so it comes first only while everything works. */
	if (!error && supply->value != VALUE_UNKNOWN)
		ground_inputs(ports, &error);
	gate->supply_is_rising = false;
	if (ensure(supply, 0, &error))
		ground_inputs(ports, &error);
	else
		ensure(signal, signal->dark, &error);
	return error;
}

static void serve_request(struct gate *gate)
{
	uint32_t serial = gate->request_serial, trip_seen = gate->request_trip;
	enum role role = gate->request_role;
	uint32_t value = gate->request_value;
	bool lights = value != gate->ports[role].dark;
	int error = ECANCELED;

	if (is_open(gate, trip_seen)) {
		if (!lights)
			gate_note_lit(gate, role, trip_seen, false);
		error = port_write(&gate->ports[role], value);
		if (lights && !error)
			gate_note_lit(gate, role, trip_seen, true);
		gate->supply_is_rising = role == SUPPLY;
	}
	gate->request_error = error;
	gate->done_serial = serial;
	eventfd_write(gate->news_fd, 1);
}

void *gate_run(void *argument)
{
	struct gate *gate = argument;
	ns_t retry_at = NEVER;
	bool drop_supply = false;

	gate->thread_id = gettid();
	for (;;) {
		uint32_t trips = gate->trips;

		if (trips != gate->trips_cut || now_ns() >= retry_at) {
			drop_supply |= atomic_exchange(&gate->supply_must_fall, 0);
			int error = cut(gate, drop_supply);

			retry_at = error ? now_ns() + RETRY_CUT_AFTER : NEVER;
			drop_supply &= error != 0;
			if (!error)
				gate->trips_dark = trips;
			gate->cut_error = error;
			gate->trips_cut = trips;
			eventfd_write(gate->news_fd, 1);
			move_to_priority(gate, gate->priority);
			if (gate->trips != trips)
				move_to_priority(gate, gate->cut_priority);
		} else if (gate->stopping) {
			return NULL;
		} else if (gate->request_serial != gate->done_serial) {
			serve_request(gate);
		} else {
			guards_start_blanking(gate);
			wait_for_post(&gate->wake, retry_at);
		}
	}
}
