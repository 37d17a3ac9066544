/* _native.Gate: Python's handle on one backlight's ports. */
#include "binding.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static struct gate *gate_of(PyObject *self)
{
	return &((GateObject *)self)->gate;
}

static bool check_role(unsigned int role)
{
	if (role >= ROLES)
		PyErr_SetString(PyExc_ValueError, "no such port");
	return role < ROLES;
}

static bool parse_port(PyObject *description, struct port *port)
{
	unsigned long long mask;
	unsigned int value;
	const char *path;
	int read_back, falls_first = false;

	if (description == Py_None)
		return true;
	if (!PyArg_ParseTuple(description, "iyKpIIII|IpI", &port->fd, &path, &mask, &read_back, &port->checked_ones,
			      &port->checked_zeros, &port->tag, &value, &port->chip, &falls_first,
			      &port->active_low))
		return false;
	port->present = true;
	port->mask = mask;
	port->read_back = read_back;
	port->falls_first = falls_first;
	port->value = value;
	/* A time far in the past, even just after boot. */
	port->changed_at = -NEVER / 2;
	if (*path && !(port->path = strdup(path)))
		PyErr_NoMemory();
	return !PyErr_Occurred();
}

PyObject *set_up_lines(PyObject *Py_UNUSED(module), PyObject *description)
{
	struct port port = { 0 };
	int error;

	if (!parse_port(description, &port))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	error = port_set_up(&port, port.value);
	Py_END_ALLOW_THREADS
	free(port.path);
	return none_or_os_error(error);
}

static bool parse_steps(PyObject *list, struct steps *steps)
{
	Py_ssize_t count = PyList_Size(list);
	unsigned int role;

	if (count > ROLES)
		PyErr_SetString(PyExc_ValueError, "more steps than ports");
	for (; !PyErr_Occurred() && (Py_ssize_t)steps->count < count; steps->count++)
		if (PyArg_ParseTuple(PyList_GetItem(list, (Py_ssize_t)steps->count), "II", &role,
				     &steps->step[steps->count].value) && check_role(role))
			steps->step[steps->count].role = role;
	return !PyErr_Occurred();
}

static bool parse_arguments(struct gate *gate, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "ports", "quick", "dark", "ground", "power_down", "lighting", "unlit", "lit",
				 "min_pulse", "supply_rise", "always_drops_supply", NULL };
	PyObject *ports[ROLES], *off[LISTS];
	long long min_pulse = 0, supply_rise = 0;
	int lit, always_drops_supply = false;
	unsigned int lighting;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "(OOOO)OOOOIIp|LLp", names, &ports[ENABLE], &ports[SIGNAL],
					 &ports[SELECT], &ports[SUPPLY], &off[QUICK], &off[DARK], &off[GROUND],
					 &off[POWER_DOWN], &lighting, &gate->unlit, &lit, &min_pulse, &supply_rise,
					 &always_drops_supply) || !check_role(lighting))
		return false;
	for (int role = 0; role < ROLES; role++)
		if (!parse_port(ports[role], &gate->ports[role]))
			return false;
	for (int list = 0; list < LISTS; list++)
		if (!parse_steps(off[list], &gate->off[list]))
			return false;
	gate->lighting = lighting;
	gate->lit_serial = (uint32_t)lit;
	gate->min_pulse = min_pulse;
	gate->supply_rise = supply_rise;
	gate->always_drops_supply = always_drops_supply;
	return true;
}

static void stop_worker(struct gate *gate, struct worker *worker)
{
	gate->stopping = 1;
	sem_post(&worker->wake);
	join_thread(worker->thread);
}

static int start_threads(struct gate *gate)
{
	sem_init(&gate->writer.wake, 0, 0);
	sem_init(&gate->cutter.wake, 0, 0);
	gate->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (gate->event_fd < 0)
		return errno;
	int error = start_thread(&gate->cutter.thread, "ledctld-cut", gate_run_cutter, gate);

	if (!error && (error = start_thread(&gate->writer.thread, "ledctld-gate", gate_run_writer, gate)))
		stop_worker(gate, &gate->cutter);
	if (error)
		close(gate->event_fd);
	return error;
}

static PyObject *gate_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
	PyObject *self = PyType_GenericAlloc(type, 0);

	if (!self || !parse_arguments(gate_of(self), args, keywords)) {
		Py_XDECREF(self);
		return NULL;
	}
	int error = start_threads(gate_of(self));

	if (error) {
		Py_DECREF(self);
		return os_error(error);
	}
	((GateObject *)self)->running = true;
	return Py_NewRef(self);
}

static void gate_dealloc(PyObject *self)
{
	for (int role = 0; role < ROLES; role++)
		free(gate_of(self)->ports[role].path);
	free_object(self);
}

static PyObject *gate_stop(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct gate *gate = gate_of(self);

	if (((GateObject *)self)->running) {
		((GateObject *)self)->running = false;
		stop_worker(gate, &gate->writer);
		stop_worker(gate, &gate->cutter);
		close(gate->event_fd);
		gate->event_fd = -1;
		Py_DECREF(self);
	}
	Py_RETURN_NONE;
}

static PyObject *gate_fileno(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromLong(gate_of(self)->event_fd);
}

static PyObject *gate_set_priority(PyObject *self, PyObject *args)
{
	struct gate *gate = gate_of(self);
	int for_writes, for_cuts;

	if (!PyArg_ParseTuple(args, "ii", &for_writes, &for_cuts))
		return NULL;
	if (!((GateObject *)self)->running)
		Py_RETURN_NONE;
	int error = set_thread_priority(gate->cutter.thread, for_cuts);

	return none_or_os_error(error ? error : set_thread_priority(gate->writer.thread, for_writes));
}

static PyObject *gate_request_write(PyObject *self, PyObject *args)
{
	struct gate *gate = gate_of(self);
	unsigned int role, value, trip_seen;

	if (!PyArg_ParseTuple(args, "III", &role, &value, &trip_seen) || !check_role(role))
		return NULL;
	if (gate->request_serial != gate->done_serial)
		return os_error(EBUSY);
	gate->request_role = role;
	gate->request_value = value;
	gate->request_trip = trip_seen;
	gate->request_serial++;
	sem_post(&gate->writer.wake);
	Py_RETURN_NONE;
}

static PyObject *gate_outcome(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct gate *gate = gate_of(self);

	if (gate->done_serial != gate->request_serial)
		Py_RETURN_NONE;
	return PyLong_FromLong(gate->request_error);
}

static PyObject *gate_value(PyObject *self, PyObject *args)
{
	unsigned int role;

	if (!PyArg_ParseTuple(args, "I", &role) || !check_role(role))
		return NULL;
	uint32_t value = gate_of(self)->ports[role].value;

	return value == VALUE_UNKNOWN ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(value);
}

static PyObject *gate_forget(PyObject *self, PyObject *args)
{
	unsigned int role;

	if (!PyArg_ParseTuple(args, "I", &role) || !check_role(role))
		return NULL;
	gate_of(self)->ports[role].value = VALUE_UNKNOWN;
	Py_RETURN_NONE;
}

static PyObject *gate_cut(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "drop_supply", NULL };
	int drop_supply;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "$p", names, &drop_supply))
		return NULL;
	gate_trip(gate_of(self), drop_supply);
	Py_RETURN_NONE;
}

static PyObject *gate_trips(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromUnsignedLong(gate_of(self)->trips);
}

static PyObject *gate_cut_outcome(PyObject *self, PyObject *args)
{
	struct gate *gate = gate_of(self);
	unsigned int trip;

	if (!PyArg_ParseTuple(args, "I", &trip))
		return NULL;
	if (!has_reached(gate->cut_tried_trip, trip))
		Py_RETURN_NONE;
	return PyLong_FromLong(gate->cut_error);
}

static PyObject *gate_ping(PyObject *self, PyObject *Py_UNUSED(args))
{
	bool writer_acked = ping_worker(&gate_of(self)->writer);

	return PyBool_FromLong(ping_worker(&gate_of(self)->cutter) && writer_acked);
}

static PyMethodDef gate_methods[] = {
	{ "stop", gate_stop, METH_NOARGS, NULL },
	{ "fileno", gate_fileno, METH_NOARGS, NULL },
	{ "set_priority", gate_set_priority, METH_VARARGS, NULL },
	{ "write", gate_request_write, METH_VARARGS, NULL },
	{ "outcome", gate_outcome, METH_NOARGS, NULL },
	{ "value", gate_value, METH_VARARGS, NULL },
	{ "forget", gate_forget, METH_VARARGS, NULL },
	{ "cut", WITH_KEYWORDS(gate_cut), NULL },
	{ "trips", gate_trips, METH_NOARGS, NULL },
	{ "cut_outcome", gate_cut_outcome, METH_VARARGS, NULL },
	{ "ping", gate_ping, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static PyType_Slot gate_slots[] = {
	{ Py_tp_new, gate_new },
	{ Py_tp_dealloc, gate_dealloc },
	{ Py_tp_methods, gate_methods },
	{ 0, NULL },
};

PyType_Spec gate_spec = {
	.name = "ledctld.hw._native.Gate",
	.basicsize = sizeof(GateObject),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = gate_slots,
};
