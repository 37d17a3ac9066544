/* One backlight's gate: normal writes, and the trip that blocks them. interlock.h has the protocol. */
#include "interlock.h"

#include <errno.h>
#include <sys/eventfd.h>

static bool is_open(const struct gate *gate, uint32_t trip_seen)
{
	return gate->cut_done_trip == trip_seen && gate->trips == trip_seen;
}

/* Records whether the light is on. Returns true if the state changed. */
static bool set_lit(struct gate *gate, bool lit)
{
	uint32_t serial = gate->lit_serial;

	return (serial & 1) != lit && atomic_compare_exchange_strong(&gate->lit_serial, &serial, serial + 1);
}

/* Records on or off. The cutter starts the blanking times, because a timing thread must not take the guards' lock. */
void gate_note_lit(struct gate *gate, enum role role, uint32_t trip_seen, bool lit)
{
	if (role != gate->lighting || !set_lit(gate, lit) || !lit)
		return;
	if (is_open(gate, trip_seen))
		sem_post(&gate->cutter.wake);
	else
		set_lit(gate, false);
}

void gate_trip(struct gate *gate, bool drop_supply)
{
	if (drop_supply)
		gate->drop_supply_requested = 1;
	gate->trips++;
	set_lit(gate, false);
	sem_post(&gate->cutter.wake);
}

int gate_write(struct gate *gate, enum role role, uint32_t trip_seen, uint32_t value)
{
	struct port *port = &gate->ports[role];

	port->writing = 1;
	int error = is_open(gate, trip_seen) ? port_write(port, value) : ECANCELED;

	atomic_store_explicit(&port->writing, 0, memory_order_release);
	return error;
}

static void serve_request(struct gate *gate)
{
	uint32_t serial = gate->request_serial, trip_seen = gate->request_trip;
	enum role role = gate->request_role;
	uint32_t value = gate->request_value;
	bool turns_on = value != gate->unlit;

	if (!turns_on)
		gate_note_lit(gate, role, trip_seen, false);
	int error = gate_write(gate, role, trip_seen, value);

	if (turns_on && !error)
		gate_note_lit(gate, role, trip_seen, true);
	gate->request_error = error;
	gate->done_serial = serial;
	eventfd_write(gate->event_fd, 1);
}

void *gate_run_writer(void *argument)
{
	struct gate *gate = argument;

	while (!gate->stopping) {
		gate->writer.pong = gate->writer.ping;
		if (gate->request_serial != gate->done_serial)
			serve_request(gate);
		else
			wait_for_post(&gate->writer.wake, NEVER);
	}
	return NULL;
}
