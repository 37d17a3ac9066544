/* _native.Gate: Python's handle on one light's ports. */
#include "binding.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static struct gate *gate_of(PyObject *self)
{
	return &((GateObject *)self)->gate;
}

static bool read_port(PyObject *description, struct port *port)
{
	unsigned long long mask;
	unsigned int value;
	const char *path;
	int read_back;

	if (description == Py_None)
		return true;
	if (!PyArg_ParseTuple(description, "iyKpIIII", &port->fd, &path, &mask, &read_back, &port->tag, &value,
			      &port->dark, &port->grounded))
		return false;
	port->present = true;
	port->mask = mask;
	port->read_back = read_back;
	port->value = value;
	if (*path && !(port->path = strdup(path)))
		PyErr_NoMemory();
	return !PyErr_Occurred();
}

static bool is_role(unsigned int role)
{
	if (role >= ROLES)
		PyErr_SetString(PyExc_ValueError, "no such port");
	return role < ROLES;
}

static bool start_gate(struct gate *gate, PyObject *args)
{
	PyObject *ports[ROLES];
	unsigned int lighting;
	int lit;

	gate->news_fd = -1;
	if (!PyArg_ParseTuple(args, "(OOOO)Ip", &ports[ENABLE], &ports[SIGNAL], &ports[SELECT], &ports[SUPPLY],
			      &lighting, &lit) || !is_role(lighting))
		return false;
	for (int role = 0; role < ROLES; role++)
		if (!read_port(ports[role], &gate->ports[role]))
			return false;
	gate->lighting = lighting;
	gate->lit_serial = (uint32_t)lit;
	sem_init(&gate->wake, 0, 0);
	gate->news_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	int error = gate->news_fd < 0 ? errno : start_thread(&gate->thread, "ledctld-gate", gate_run, gate);

	if (error)
		os_error(error);
	return !error;
}

static PyObject *gate_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	PyObject *self = PyType_GenericAlloc(type, 0);

	if (!self || !start_gate(gate_of(self), args)) {
		Py_XDECREF(self);
		return NULL;
	}
	((GateObject *)self)->running = true;
	return Py_NewRef(self);
}

static void gate_dealloc(PyObject *self)
{
	struct gate *gate = gate_of(self);

	for (int role = 0; role < ROLES; role++)
		free(gate->ports[role].path);
	if (gate->news_fd >= 0)
		close(gate->news_fd);
	free_object(self);
}

static PyObject *gate_stop(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct gate *gate = gate_of(self);

	if (((GateObject *)self)->running) {
		((GateObject *)self)->running = false;
		gate->cut_priority = 0;
		gate->stopping = 1;
		sem_post(&gate->wake);
		join_thread(gate->thread);
		Py_DECREF(self);
	}
	Py_RETURN_NONE;
}

static PyObject *gate_fileno(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromLong(gate_of(self)->news_fd);
}

static PyObject *gate_set_priority(PyObject *self, PyObject *args)
{
	struct gate *gate = gate_of(self);
	int priority, cut_priority;

	if (!PyArg_ParseTuple(args, "ii", &priority, &cut_priority))
		return NULL;
	if (!((GateObject *)self)->running)
		Py_RETURN_NONE;
	gate->priority = priority;
	gate->cut_priority = cut_priority;
	return none_or_os_error(set_thread_priority(gate->thread, priority));
}

static PyObject *gate_write(PyObject *self, PyObject *args)
{
	struct gate *gate = gate_of(self);
	unsigned int role, value;

	if (!PyArg_ParseTuple(args, "II", &role, &value) || !is_role(role))
		return NULL;
	if (gate->request_serial != gate->done_serial)
		return os_error(EBUSY);
	gate->request_role = role;
	gate->request_value = value;
	gate->request_trip = gate->trips_allowed;
	gate->request_serial++;
	sem_post(&gate->wake);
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

	if (!PyArg_ParseTuple(args, "I", &role) || !is_role(role))
		return NULL;
	uint32_t value = gate_of(self)->ports[role].value;

	return value == VALUE_UNKNOWN ? Py_NewRef(Py_None) : PyLong_FromUnsignedLong(value);
}

static PyObject *gate_cut(PyObject *self, PyObject *args)
{
	int drop_supply;

	if (!PyArg_ParseTuple(args, "p", &drop_supply))
		return NULL;
	gate_trip(gate_of(self), drop_supply);
	Py_RETURN_NONE;
}

static PyObject *gate_trips(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromUnsignedLong(gate_of(self)->trips);
}

static PyObject *gate_cut_outcome(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct gate *gate = gate_of(self);

	if (gate->trips_cut != gate->trips)
		Py_RETURN_NONE;
	return PyLong_FromLong(gate->cut_error);
}

static PyObject *gate_allow(PyObject *self, PyObject *args)
{
	unsigned int trip;

	if (!PyArg_ParseTuple(args, "I", &trip))
		return NULL;
	gate_of(self)->trips_allowed = trip;
	Py_RETURN_NONE;
}

static PyMethodDef gate_methods[] = {
	{ "stop", gate_stop, METH_NOARGS, NULL },
	{ "fileno", gate_fileno, METH_NOARGS, NULL },
	{ "set_priority", gate_set_priority, METH_VARARGS, NULL },
	{ "write", gate_write, METH_VARARGS, NULL },
	{ "outcome", gate_outcome, METH_NOARGS, NULL },
	{ "value", gate_value, METH_VARARGS, NULL },
	{ "cut", gate_cut, METH_VARARGS, NULL },
	{ "trips", gate_trips, METH_NOARGS, NULL },
	{ "cut_outcome", gate_cut_outcome, METH_NOARGS, NULL },
	{ "allow", gate_allow, METH_VARARGS, NULL },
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
