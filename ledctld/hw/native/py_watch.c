/* _native.Watch: Python's handle on one sensed line's thread. */
#include "binding.h"

#include <sys/eventfd.h>
#include <unistd.h>

static struct watch *watch_of(PyObject *self)
{
	return &((WatchObject *)self)->watch;
}

static PyObject *watch_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
	long long poll_every = 0;
	int fd, has_level, error;

	if (!PyArg_ParseTuple(args, "ip|L", &fd, &has_level, &poll_every))
		return NULL;
	PyObject *self = PyType_GenericAlloc(type, 0);

	if (!self)
		return NULL;
	struct watch *watch = watch_of(self);

	watch->fd = fd;
	watch->has_level = has_level;
	watch->poll_every = poll_every;
	watch->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	watch->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (watch->wake_fd < 0 || watch->event_fd < 0)
		error = errno;
	else
		error = start_thread(&watch->thread, "ledctld-watch", watch_run, watch);
	if (error) {
		close(watch->wake_fd);
		close(watch->event_fd);
		Py_DECREF(self);
		return os_error(error);
	}
	((WatchObject *)self)->running = true;
	return Py_NewRef(self);
}

static PyObject *watch_stop(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct watch *watch = watch_of(self);

	if (((WatchObject *)self)->running) {
		((WatchObject *)self)->running = false;
		watch->stopping = 1;
		eventfd_write(watch->wake_fd, 1);
		join_thread(watch->thread);
		guards_close_wake_fd(watch);
		close(watch->event_fd);
		watch->event_fd = -1;
		Py_DECREF(self);
	}
	Py_RETURN_NONE;
}

static PyObject *watch_fileno(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromLong(watch_of(self)->event_fd);
}

static PyObject *watch_set_priority(PyObject *self, PyObject *args)
{
	int priority;

	if (!PyArg_ParseTuple(args, "i", &priority))
		return NULL;
	if (!((WatchObject *)self)->running)
		Py_RETURN_NONE;
	return none_or_os_error(set_thread_priority(watch_of(self)->thread, priority));
}

static PyObject *watch_read_again(PyObject *self, PyObject *Py_UNUSED(args))
{
	uint32_t serial = ++watch_of(self)->reads_requested;

	if (((WatchObject *)self)->running)
		eventfd_write(watch_of(self)->wake_fd, 1);
	return PyLong_FromUnsignedLong(serial);
}

static PyObject *watch_has_read(PyObject *self, PyObject *args)
{
	unsigned int serial;

	if (!PyArg_ParseTuple(args, "I", &serial))
		return NULL;
	return PyBool_FromLong(has_reached(watch_of(self)->reads_done, serial));
}

static PyObject *watch_state(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct watch *watch = watch_of(self);
	/* Read the error first: the thread clears it last, so a recovered line is never reported with a stale state. */
	int error = watch->error;

	return Py_BuildValue("(NNi)", PyBool_FromLong(watch->active), PyBool_FromLong(watch->chattering), error);
}

static PyMethodDef watch_methods[] = {
	{ "stop", watch_stop, METH_NOARGS, NULL },
	{ "fileno", watch_fileno, METH_NOARGS, NULL },
	{ "set_priority", watch_set_priority, METH_VARARGS, NULL },
	{ "read_again", watch_read_again, METH_NOARGS, NULL },
	{ "has_read", watch_has_read, METH_VARARGS, NULL },
	{ "state", watch_state, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static PyType_Slot watch_slots[] = {
	{ Py_tp_new, watch_new },
	{ Py_tp_dealloc, free_object },
	{ Py_tp_methods, watch_methods },
	{ 0, NULL },
};

PyType_Spec watch_spec = {
	.name = "ledctld.hw._native.Watch",
	.basicsize = sizeof(WatchObject),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = watch_slots,
};
