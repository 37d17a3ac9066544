/* A gate's cutter thread, which plays the off sequence after each trip. interlock.h has the protocol. */
#include "interlock.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define RETRY_CUT_AFTER (50 * MS)
#define WRITE_PATIENCE SECOND
/* A write to the SoC is over in microseconds. One that is not is looked at less often. */
#define QUICK_POLL_US 20
#define SLOW_POLL_US 1000

/* False if an ordinary write is still under way, which makes the port's value unknown. */
static bool wait_for_write(struct port *port)
{
	for (ns_t began = now_ns(); port->in_write;) {
		ns_t waited = now_ns() - began;

		if (waited > WRITE_PATIENCE) {
			port->value = VALUE_UNKNOWN;
			return false;
		}
		usleep(waited < MS ? QUICK_POLL_US : SLOW_POLL_US);
	}
	return true;
}

static bool holds(const struct gate *gate, enum role role, uint32_t value)
{
	const struct port *port = &gate->ports[role];

	return port->present && !port->in_write && port->value == value;
}

/* Writes unless the value is known to be there. */
static int ensure(struct gate *gate, enum role role, uint32_t value)
{
	struct port *port = &gate->ports[role];

	if (!wait_for_write(port))
		return ETIMEDOUT;
	if (port->value == value)
		return 0;
	if (role == SIGNAL && !holds(gate, ENABLE, 0))
		spin_until(port->changed_at + gate->min_pulse);
	return port_write(port, value);
}

/* Returns the first error. A step of POWER_DOWN is safe only after those before it; the rest are all tried. */
static int play(struct gate *gate, enum list list)
{
	const struct steps *steps = &gate->off[list];
	int first_error = 0;

	for (unsigned int i = 0; i < steps->count && !(first_error && list == POWER_DOWN); i++) {
		int error = ensure(gate, steps->step[i].role, steps->step[i].value);

		first_error = first_error ? first_error : error;
	}
	return first_error;
}

static bool surely_has_power(const struct gate *gate)
{
	const struct port *supply = &gate->ports[SUPPLY];

	return !supply->present || (holds(gate, SUPPLY, 1) && now_ns() >= supply->changed_at + gate->supply_rise);
}

/* Low is right for a chip that may have no power, but on some chips it means lit. */
static int make_inputs_safe(struct gate *gate)
{
	return play(gate, holds(gate, SUPPLY, 0) || holds(gate, ENABLE, 0) ? GROUND : DARK);
}

/* When something has failed, the supply falls whatever becomes of the other pins. */
static int power_down_regardless(struct gate *gate)
{
	make_inputs_safe(gate);
	int error = ensure(gate, SUPPLY, 0), input_error = make_inputs_safe(gate);

	return error ? error : input_error;
}

static int cut(struct gate *gate, bool drop_supply)
{
	struct port *supply = &gate->ports[SUPPLY];
	int error = surely_has_power(gate) ? play(gate, QUICK) : 0;

	/* Asked again, since QUICK may have dropped the supply. */
	if (surely_has_power(gate)) {
		int later_error = play(gate, DARK);

		error = error ? error : later_error;
		if (!supply->present || !(drop_supply || error))
			return error;
	}
	if (!error && (!wait_for_write(supply) || supply->value == VALUE_UNKNOWN))
		return power_down_regardless(gate);
	if (!error)
		error = play(gate, POWER_DOWN);
	if (error)
		power_down_regardless(gate);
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
		if (trips != gate->trips_cut || (now_ns() >= retry_at && !gate->stopping)) {
			drop_supply |= atomic_exchange(&gate->supply_must_fall, 0) || gate->always_drops_supply;
			int error = cut(gate, drop_supply);

			retry_at = error ? now_ns() + RETRY_CUT_AFTER : NEVER;
			if (!error) {
				drop_supply = false;
				gate->trips_dark = trips;
			}
			gate->cut_error = error;
			gate->trips_cut = trips;
			eventfd_write(gate->event_fd, 1);
		} else if (gate->stopping) {
			return NULL;
		} else {
			guards_start_blanking(gate);
			wait_for_post(&gate->cutter.wake, retry_at);
		}
	}
}
