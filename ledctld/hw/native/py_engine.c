/* _native.Engine: Python's handle on a timing thread, which runs until the process ends. */
#include "binding.h"

#include <stddef.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#define CLOSE_POLL_US 100

typedef struct {
	PyObject_HEAD
	struct engine *engine;
	PyObject *gates[MAX_CHANNELS];
} EngineObject;

static struct engine *engine_of(PyObject *self)
{
	return ((EngineObject *)self)->engine;
}

static struct channel *get_open_channel(PyObject *self, unsigned int slot)
{
	if (slot < MAX_CHANNELS && engine_of(self)->channels[slot].state == SLOT_OPEN)
		return &engine_of(self)->channels[slot];
	PyErr_SetString(PyExc_ValueError, "no such channel");
	return NULL;
}

static struct channel *channel_from_args(PyObject *self, PyObject *args)
{
	unsigned int slot;

	return PyArg_ParseTuple(args, "I", &slot) ? get_open_channel(self, slot) : NULL;
}

static PyObject *engine_new(PyTypeObject *type, PyObject *Py_UNUSED(args), PyObject *Py_UNUSED(keywords))
{
	PyObject *self = PyType_GenericAlloc(type, 0);
	struct engine *engine = self ? map_resident(sizeof(*engine)) : NULL;

	if (!engine) {
		Py_XDECREF(self);
		return PyErr_NoMemory();
	}
	sem_init(&engine->worker.wake, 0, 0);
	engine->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	int error = engine->event_fd < 0 ? errno :
		    start_thread(&engine->worker.thread, "ledctld-timing", engine_run, engine);

	if (error) {
		close(engine->event_fd);
		munmap(engine, sizeof(*engine));
		Py_DECREF(self);
		return os_error(error);
	}
	((EngineObject *)self)->engine = engine;
	return Py_NewRef(self);
}

static PyObject *engine_fileno(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyLong_FromLong(engine_of(self)->event_fd);
}

static PyObject *engine_set_priority(PyObject *self, PyObject *args)
{
	int priority;

	if (!PyArg_ParseTuple(args, "i", &priority))
		return NULL;
	return none_or_os_error(set_thread_priority(engine_of(self)->worker.thread, priority));
}

static PyObject *engine_set_cpus(PyObject *self, PyObject *args)
{
	PyObject *list;
	cpu_set_t cpus;

	if (!PyArg_ParseTuple(args, "O!", &PyList_Type, &list))
		return NULL;
	CPU_ZERO(&cpus);
	for (Py_ssize_t i = 0; i < PyList_Size(list); i++) {
		size_t cpu = PyLong_AsSize_t(PyList_GetItem(list, i));

		if (PyErr_Occurred())
			return NULL;
		CPU_SET(cpu, &cpus);
	}
	return none_or_os_error(pthread_setaffinity_np(engine_of(self)->worker.thread, sizeof(cpus), &cpus));
}

static PyObject *engine_set_max_spin(PyObject *self, PyObject *args)
{
	unsigned int spin;

	if (!PyArg_ParseTuple(args, "I", &spin))
		return NULL;
	engine_of(self)->max_spin = spin;
	Py_RETURN_NONE;
}

/* Copies a prepared channel into a free slot, and opens the slot to the thread. Returns the slot number. */
static PyObject *add_channel(PyObject *self, struct channel *prepared, PyObject *gate, unsigned int count)
{
	struct engine *engine = engine_of(self);
	PyObject **gates = ((EngineObject *)self)->gates;
	uint32_t slot = 0;

	while (slot < MAX_CHANNELS && gates[slot])
		slot++;
	if (slot == MAX_CHANNELS)
		return os_error(ENOSPC);
	gates[slot] = Py_NewRef(gate);
	prepared->engine = engine;
	prepared->gate = &((GateObject *)gate)->gate;
	channel_resync(prepared, count);
	/* Copy every field except `state`, which the thread may be reading. */
	size_t start = offsetof(struct channel, engine);

	memcpy((char *)&engine->channels[slot] + start, (char *)prepared + start, sizeof(*prepared) - start);
	engine->channels[slot].state = SLOT_OPEN;
	if (slot >= engine->slots_used)
		engine->slots_used = slot + 1;
	return PyLong_FromUnsignedLong(slot);
}

static PyObject *engine_add_pwm(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "gate", "period", "min_lit", "min_period", "max_period", "inverted", NULL };
	struct channel channel = { .is_burst = false };
	long long period, min_lit, min_period, max_period;
	PyObject *gate;
	int inverted;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "O!LLLLp", names, gate_type, &gate, &period, &min_lit,
					 &min_period, &max_period, &inverted))
		return NULL;
	if (period <= 0)
		return PyErr_Format(PyExc_ValueError, "the period must be positive");
	channel.pwm = (struct pwm){ .period = period, .min_lit = min_lit, .min_period = min_period,
				    .max_period = max_period, .inverted = inverted };
	return add_channel(self, &channel, gate, 0);
}

static PyObject *engine_add_burst(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "gate", "count", "low", "high", "max_low", "max_high", "latch", "off", "wrap",
				 "wake_limit", "attempts", "wake", NULL };
	struct channel channel = { .is_burst = true };
	long long low, high, max_low, max_high, latch, off, wake = 0;
	unsigned int count, wrap, wake_limit, attempts;
	PyObject *gate;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "O!ILLLLLLIII|L", names, gate_type, &gate, &count, &low,
					 &high, &max_low, &max_high, &latch, &off, &wrap, &wake_limit, &attempts, &wake))
		return NULL;
	channel.burst = (struct burst){ .low = low, .high = high, .max_low = max_low,
					.max_high = max_high, .latch = latch, .off = off, .wake = wake,
					.wrap = wrap, .wake_limit = wake_limit, .max_attempts = attempts };
	return add_channel(self, &channel, gate, count);
}

static PyObject *engine_remove(PyObject *self, PyObject *args)
{
	struct channel *channel = channel_from_args(self, args);

	if (!channel)
		return NULL;
	channel->state = SLOT_CLOSING;
	sem_post(&channel->engine->worker.wake);
	Py_BEGIN_ALLOW_THREADS
	while (channel->state != SLOT_FREE)
		usleep(CLOSE_POLL_US);
	Py_END_ALLOW_THREADS
	Py_CLEAR(((EngineObject *)self)->gates[channel - channel->engine->channels]);
	Py_RETURN_NONE;
}

static PyObject *engine_play(PyObject *self, PyObject *args)
{
	struct channel *channel;
	unsigned int slot, value, trip_seen;

	if (!PyArg_ParseTuple(args, "III", &slot, &value, &trip_seen) || !(channel = get_open_channel(self, slot)))
		return NULL;
	channel->request = value;
	channel->request_trip = trip_seen;
	channel->request_serial++;
	sem_post(&channel->engine->worker.wake);
	Py_RETURN_NONE;
}

static PyObject *engine_outcome(PyObject *self, PyObject *args)
{
	struct channel *channel = channel_from_args(self, args);

	if (!channel)
		return NULL;
	if (channel->done_serial != channel->request_serial)
		Py_RETURN_NONE;
	return PyLong_FromLong(channel->failure);
}

static PyObject *engine_statistics(PyObject *self, PyObject *args)
{
	struct channel *channel = channel_from_args(self, args);

	if (!channel)
		return NULL;
	return Py_BuildValue("{sIsIsIsIsI}", "bursts", (unsigned int)channel->bursts,
			     "retries", (unsigned int)channel->retries,
			     "late-edges", (unsigned int)channel->late_edges,
			     "skipped-periods", (unsigned int)channel->skipped_periods,
			     "worst-lateness-ns", (unsigned int)channel->worst_lateness);
}

static PyObject *engine_ping(PyObject *self, PyObject *Py_UNUSED(args))
{
	return PyBool_FromLong(ping_worker(&engine_of(self)->worker));
}

static PyMethodDef engine_methods[] = {
	{ "fileno", engine_fileno, METH_NOARGS, NULL },
	{ "set_priority", engine_set_priority, METH_VARARGS, NULL },
	{ "set_cpus", engine_set_cpus, METH_VARARGS, NULL },
	{ "set_max_spin", engine_set_max_spin, METH_VARARGS, NULL },
	{ "add_pwm", WITH_KEYWORDS(engine_add_pwm), NULL },
	{ "add_burst", WITH_KEYWORDS(engine_add_burst), NULL },
	{ "remove", engine_remove, METH_VARARGS, NULL },
	{ "play", engine_play, METH_VARARGS, NULL },
	{ "outcome", engine_outcome, METH_VARARGS, NULL },
	{ "statistics", engine_statistics, METH_VARARGS, NULL },
	{ "ping", engine_ping, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static PyType_Slot engine_slots[] = {
	{ Py_tp_new, engine_new },
	{ Py_tp_dealloc, free_object },
	{ Py_tp_methods, engine_methods },
	{ 0, NULL },
};

PyType_Spec engine_spec = {
	.name = "ledctld.hw._native.Engine",
	.basicsize = sizeof(EngineObject),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = engine_slots,
};
