/* A gate's cutter thread, which runs the off sequence after each trip. interlock.h has the protocol. */
#include "interlock.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define CUT_RETRY_INTERVAL (50 * MS)
#define WRITE_TIMEOUT SECOND
/* A write to a SoC pin takes microseconds. A write that takes longer is polled less often. */
#define FAST_POLL_US 20
#define SLOW_POLL_US 1000

/* Waits for a normal write to end. On timeout, marks the port's value as unknown and returns false. */
static bool wait_for_write(struct port *port)
{
	for (ns_t start = now_ns(); port->writing;) {
		ns_t waited = now_ns() - start;

		if (waited > WRITE_TIMEOUT) {
			port->value = VALUE_UNKNOWN;
			return false;
		}
		usleep(waited < MS ? FAST_POLL_US : SLOW_POLL_US);
	}
	return true;
}

static bool has_value(const struct gate *gate, enum role role, uint32_t value)
{
	const struct port *port = &gate->ports[role];

	return port->present && !port->writing && port->value == value;
}

/* Writes the port's value again. A chip whose driver has been unbound keeps its pins as they are. */
static int confirm(struct port *port)
{
	uint32_t value = port->value;

	port->is_stale = false;
	int error = port_write(port, value);

	if (error == ENODEV)
		port->value = value;
	return error == ENODEV ? 0 : error;
}

/* Writes the value, unless the port is known to have that value. Returns 0 or an errno. */
static int ensure_value(struct gate *gate, enum role role, uint32_t value)
{
	struct port *port = &gate->ports[role];

	if (!wait_for_write(port))
		return ETIMEDOUT;
	if (port->value == value)
		return port->is_stale ? confirm(port) : 0;
	port->is_stale = false;
	if (role == SIGNAL && !has_value(gate, ENABLE, 0))
		spin_until(port->changed_at + gate->min_pulse);
	return port_write(port, value);
}

/* Returns the first error. POWER_DOWN stops at an error, as its order is needed for safety; other lists continue. */
static int run_steps(struct gate *gate, enum list list)
{
	const struct steps *steps = &gate->off[list];
	int first_error = 0;

	for (unsigned int i = 0; i < steps->count && !(first_error && list == POWER_DOWN); i++) {
		int error = ensure_value(gate, steps->step[i].role, steps->step[i].value);

		first_error = first_error ? first_error : error;
	}
	return first_error;
}

static bool is_known_powered(const struct gate *gate)
{
	const struct port *supply = &gate->ports[SUPPLY];

	return !supply->present || (has_value(gate, SUPPLY, 1) && now_ns() >= supply->changed_at + gate->supply_rise);
}

/* Drives the inputs low if supply or enable is off. Otherwise runs DARK, because low turns some chips on. */
static int make_inputs_safe(struct gate *gate)
{
	return run_steps(gate, has_value(gate, SUPPLY, 0) || has_value(gate, ENABLE, 0) ? GROUND : DARK);
}

/* After a failure: turns the supply off, even if writes to the other pins fail. Returns 0 or an errno. */
static int force_power_down(struct gate *gate)
{
	make_inputs_safe(gate);
	int error = ensure_value(gate, SUPPLY, 0), input_error = make_inputs_safe(gate);

	return error ? error : input_error;
}

static int cut(struct gate *gate, bool drop_supply)
{
	struct port *supply = &gate->ports[SUPPLY];
	int error = is_known_powered(gate) ? run_steps(gate, QUICK) : 0;

	/* Check again, because QUICK may have turned the supply off. */
	if (is_known_powered(gate)) {
		int later_error = run_steps(gate, DARK);

		error = error ? error : later_error;
		if (!supply->present || !(drop_supply || error))
			return error;
	}
	if (!error && (!wait_for_write(supply) || supply->value == VALUE_UNKNOWN))
		return force_power_down(gate);
	if (!error)
		error = run_steps(gate, POWER_DOWN);
	if (error)
		force_power_down(gate);
	return error;
}

void *gate_run_cutter(void *argument)
{
	struct gate *gate = argument;
	ns_t retry_at = NEVER;
	bool drop_supply = false;

	for (;;) {
		uint32_t trips = gate->trips;

		gate->cutter.pong = gate->cutter.ping;
		if (trips != gate->cut_tried_trip || (now_ns() >= retry_at && !gate->stopping)) {
			drop_supply |= atomic_exchange(&gate->drop_supply_requested, 0) || gate->always_drops_supply;
			for (int role = 0; role < ROLES && trips != gate->cut_tried_trip; role++)
				gate->ports[role].is_stale = port_is_checked(&gate->ports[role]);
			int error = cut(gate, drop_supply);

			retry_at = error ? now_ns() + CUT_RETRY_INTERVAL : NEVER;
			if (!error) {
				drop_supply = false;
				gate->cut_done_trip = trips;
			}
			gate->cut_error = error;
			gate->cut_tried_trip = trips;
			eventfd_write(gate->event_fd, 1);
		} else if (gate->stopping) {
			return NULL;
		} else {
			guards_start_blanking(gate);
			wait_for_post(&gate->cutter.wake, retry_at);
		}
	}
}
