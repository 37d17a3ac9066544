/* _native.Guard: joins a watch to a gate, and holds a reference to both. */
#include "binding.h"

typedef struct {
	PyObject_HEAD
	PyObject *watch, *gate;
	struct guard guard;
} GuardObject;

static struct guard *guard_of(PyObject *self)
{
	return &((GuardObject *)self)->guard;
}

static PyObject *guard_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	PyObject *watch, *gate;
	long long blanking;
	int drops_supply;

	if (!PyArg_ParseTuple(args, "O!O!Lp", watch_type, &watch, gate_type, &gate, &blanking, &drops_supply))
		return NULL;
	GuardObject *self = (GuardObject *)PyType_GenericAlloc(type, 0);

	if (!self)
		return NULL;
	self->watch = Py_NewRef(watch);
	self->gate = Py_NewRef(gate);
	self->guard = (struct guard){ .watch = &((WatchObject *)watch)->watch, .gate = &((GateObject *)gate)->gate,
				      .blanking = blanking, .drops_supply = drops_supply };
	guard_link(&self->guard);
	return (PyObject *)self;
}

static void guard_dealloc(PyObject *self)
{
	guard_unlink(guard_of(self));
	Py_DECREF(((GuardObject *)self)->watch);
	Py_DECREF(((GuardObject *)self)->gate);
	free_object(self);
}

static PyObject *guard_close(PyObject *self, PyObject *Py_UNUSED(args))
{
	guard_unlink(guard_of(self));
	Py_RETURN_NONE;
}

static PyObject *guard_trip_now(PyObject *self, PyObject *Py_UNUSED(args))
{
	guard_trip(guard_of(self));
	Py_RETURN_NONE;
}

static PyObject *guard_trips(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromUnsignedLong(guard_of(self)->trips);
}

static PyMethodDef guard_methods[] = {
	{ "close", guard_close, METH_NOARGS, NULL },
	{ "trip", guard_trip_now, METH_NOARGS, NULL },
	{ "trips", guard_trips, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static PyType_Slot guard_slots[] = {
	{ Py_tp_new, guard_new },
	{ Py_tp_dealloc, guard_dealloc },
	{ Py_tp_methods, guard_methods },
	{ 0, NULL },
};

PyType_Spec guard_spec = {
	.name = "ledctld.hw._native.Guard",
	.basicsize = sizeof(GuardObject),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = guard_slots,
};
