/* ledctld.hw._native: Python's handle on the timing thread. See _native.pyi. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "engine.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#define STACK_SIZE (256 * 1024)
#define CLOSE_POLL_US 100

typedef struct {
	PyObject_HEAD
	struct engine *engine;
} Engine;

static PyObject *os_error(int error)
{
	errno = error;
	return PyErr_SetFromErrno(PyExc_OSError);
}

static struct engine *running(PyObject *self)
{
	struct engine *engine = ((Engine *)self)->engine;

	if (!engine)
		PyErr_SetString(PyExc_ValueError, "the timing thread has stopped");
	return engine;
}

static struct channel *open_channel(PyObject *self, unsigned int slot)
{
	struct engine *engine = running(self);

	if (!engine)
		return NULL;
	if (slot < MAX_CHANNELS && engine->channels[slot].state == SLOT_OPEN)
		return &engine->channels[slot];
	PyErr_SetString(PyExc_ValueError, "no such channel");
	return NULL;
}

static struct channel *channel_from_args(PyObject *self, PyObject *args)
{
	unsigned int slot;

	return PyArg_ParseTuple(args, "I", &slot) ? open_channel(self, slot) : NULL;
}

/* Populated now, so that the thread never takes a page fault on it. */
static void *map_resident(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static void free_engine(struct engine *engine)
{
	for (uint32_t slot = 0; slot < engine->slots_used; slot++)
		if (engine->channels[slot].state != SLOT_FREE && engine->channels[slot].fd >= 0)
			close(engine->channels[slot].fd);
	if (engine->event_fd >= 0)
		close(engine->event_fd);
	if (engine->records)
		munmap(engine->records, RECORD_CAPACITY * sizeof(*engine->records));
	munmap(engine, sizeof(*engine));
}

static int start_thread(struct engine *engine)
{
	pthread_attr_t attributes;
	sigset_t all, previous;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	/* A signal handler must never run in the middle of a burst. */
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	int error = pthread_create(&engine->thread, &attributes, engine_run, engine);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
	pthread_attr_destroy(&attributes);
	return error;
}

static int engine_init(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "record", NULL };
	int record, error;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "p", names, &record))
		return -1;
	struct engine *engine = map_resident(sizeof(*engine));
	if (!engine) {
		PyErr_NoMemory();
		return -1;
	}
	sem_init(&engine->wake, 0, 0);
	engine->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (engine->event_fd < 0 ||
	    (record && !(engine->records = map_resident(RECORD_CAPACITY * sizeof(*engine->records)))))
		error = errno;
	else
		error = start_thread(engine);
	if (error) {
		free_engine(engine);
		os_error(error);
		return -1;
	}
	((Engine *)self)->engine = engine;
	return 0;
}

static void stop_thread(PyObject *self)
{
	struct engine *engine = ((Engine *)self)->engine;

	if (!engine)
		return;
	((Engine *)self)->engine = NULL;
	engine->stopping = 1;
	sem_post(&engine->wake);
	pthread_join(engine->thread, NULL);
	free_engine(engine);
}

static void engine_dealloc(PyObject *self)
{
	PyTypeObject *type = Py_TYPE(self);

	stop_thread(self);
	PyObject_Free(self);
	Py_DECREF(type);
}

static PyObject *engine_stop(PyObject *self, PyObject *Py_UNUSED(args))
{
	stop_thread(self);
	Py_RETURN_NONE;
}

static PyObject *engine_fileno(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct engine *engine = running(self);

	return engine ? PyLong_FromLong(engine->event_fd) : NULL;
}

static PyObject *engine_set_priority(PyObject *self, PyObject *args)
{
	struct engine *engine = running(self);
	struct sched_param parameters = { 0 };

	if (!engine || !PyArg_ParseTuple(args, "i", &parameters.sched_priority))
		return NULL;
	int error = pthread_setschedparam(
		engine->thread, parameters.sched_priority ? SCHED_FIFO : SCHED_OTHER, &parameters);
	return error ? os_error(error) : Py_NewRef(Py_None);
}

static PyObject *engine_set_cpus(PyObject *self, PyObject *args)
{
	struct engine *engine = running(self);
	PyObject *list;
	cpu_set_t cpus;

	if (!engine || !PyArg_ParseTuple(args, "O!", &PyList_Type, &list))
		return NULL;
	CPU_ZERO(&cpus);
	for (Py_ssize_t i = 0; i < PyList_Size(list); i++) {
		size_t cpu = PyLong_AsSize_t(PyList_GetItem(list, i));

		if (PyErr_Occurred())
			return NULL;
		CPU_SET(cpu, &cpus);
	}
	int error = pthread_setaffinity_np(engine->thread, sizeof(cpus), &cpus);
	return error ? os_error(error) : Py_NewRef(Py_None);
}

static PyObject *engine_set_max_spin(PyObject *self, PyObject *args)
{
	struct engine *engine = running(self);
	unsigned int spin;

	if (!engine || !PyArg_ParseTuple(args, "I", &spin))
		return NULL;
	engine->max_spin = spin;
	Py_RETURN_NONE;
}

/* Copy a prepared channel into a free slot and hand it to the thread. */
static PyObject *add_channel(PyObject *self, struct channel *prepared, unsigned int value)
{
	struct engine *engine = running(self);
	uint32_t slot = 0;

	if (!engine)
		return NULL;
	while (slot < MAX_CHANNELS && engine->channels[slot].state != SLOT_FREE)
		slot++;
	if (slot == MAX_CHANNELS)
		return os_error(ENOSPC);
	if (prepared->fd >= 0 && (prepared->fd = fcntl(prepared->fd, F_DUPFD_CLOEXEC, 0)) < 0)
		return os_error(errno);
	prepared->engine = engine;
	(prepared->is_burst ? burst_adopt : pwm_adopt)(prepared, value);
	engine->channels[slot] = *prepared;
	engine->channels[slot].state = SLOT_OPEN;
	if (slot >= engine->slots_used)
		engine->slots_used = slot + 1;
	return PyLong_FromUnsignedLong(slot);
}

static PyObject *engine_add_pwm(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "fd", "mask", "read_back", "value", "period", "min_lit",
				 "min_period", "max_period", "inverted", NULL };
	struct channel channel = { .is_burst = false };
	unsigned long long mask;
	long long period, min_lit, min_period, max_period;
	unsigned int value;
	int read_back, inverted;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "iKpILLLLp", names, &channel.fd, &mask,
					 &read_back, &value, &period, &min_lit, &min_period, &max_period,
					 &inverted))
		return NULL;
	if (period <= 0)
		return PyErr_Format(PyExc_ValueError, "the period must be positive");
	channel.mask = mask;
	channel.read_back = read_back;
	channel.pwm = (struct pwm){ .period = period, .min_lit = min_lit, .min_period = min_period,
				    .max_period = max_period, .inverted = inverted };
	return add_channel(self, &channel, value);
}

static PyObject *engine_add_burst(PyObject *self, PyObject *args, PyObject *keywords)
{
	static char *names[] = { "fd", "mask", "read_back", "value", "low", "high", "max_low",
				 "max_high", "latch", "off", "wrap", "attempts", NULL };
	struct channel channel = { .is_burst = true };
	unsigned long long mask;
	long long low, high, max_low, max_high, latch, off;
	unsigned int value, wrap, attempts;
	int read_back;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "iKpILLLLLLII", names, &channel.fd, &mask,
					 &read_back, &value, &low, &high, &max_low, &max_high,
					 &latch, &off, &wrap, &attempts))
		return NULL;
	channel.mask = mask;
	channel.read_back = read_back;
	channel.burst = (struct burst){ .low = low, .high = high, .max_low = max_low,
					.max_high = max_high, .latch = latch, .off = off,
					.wrap = wrap, .max_attempts = attempts };
	return add_channel(self, &channel, value);
}

static PyObject *engine_remove(PyObject *self, PyObject *args)
{
	struct channel *channel = channel_from_args(self, args);

	if (!channel)
		return NULL;
	channel->state = SLOT_CLOSING;
	sem_post(&channel->engine->wake);
	while (channel->state != SLOT_FREE)
		usleep(CLOSE_POLL_US);
	if (channel->fd >= 0)
		close(channel->fd);
	Py_RETURN_NONE;
}

static PyObject *engine_play(PyObject *self, PyObject *args)
{
	struct channel *channel;
	unsigned int slot, value;

	if (!PyArg_ParseTuple(args, "II", &slot, &value) || !(channel = open_channel(self, slot)))
		return NULL;
	channel->request = value;
	channel->request_serial++;
	sem_post(&channel->engine->wake);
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
	struct engine *engine = running(self);

	if (!engine)
		return NULL;
	bool answered = engine->pong == engine->ping;
	if (answered)
		engine->ping++;
	sem_post(&engine->wake);
	return PyBool_FromLong(answered);
}

static PyObject *engine_take_edges(PyObject *self, PyObject *Py_UNUSED(args))
{
	struct engine *engine = running(self);

	if (!engine)
		return NULL;
	uint32_t first = engine->records_read, count = engine->records_written - first;
	PyObject *edges = PyList_New((Py_ssize_t)count);

	for (uint32_t i = 0; edges && i < count; i++) {
		const struct edge_record *record = &engine->records[(first + i) % RECORD_CAPACITY];
		PyObject *edge = Py_BuildValue("(LIO)", (long long)record->time, record->slot,
					       record->high ? Py_True : Py_False);

		if (!edge || PyList_SetItem(edges, (Py_ssize_t)i, edge) < 0)
			Py_CLEAR(edges);
	}
	if (!edges)
		return NULL;
	engine->records_read = first + count;
	return Py_BuildValue("(NI)", edges, (unsigned int)atomic_exchange(&engine->records_lost, 0));
}

/*
 * All that the timed path touches is mapped by now. MCL_FUTURE would only risk
 * failed allocations, and without MCL_ONFAULT every library would be read in whole.
 */
static PyObject *lock_memory(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
	return mlockall(MCL_CURRENT | MCL_ONFAULT) < 0 ? os_error(errno) : Py_NewRef(Py_None);
}

/*
 * Priority inheritance for the GIL, which has none. It cannot be done from Python,
 * because the waking thread would need the GIL first.
 */
static PyObject *wait_then_boost(PyObject *Py_UNUSED(module), PyObject *args)
{
	struct pollfd readable = { .events = POLLIN };
	struct sched_param parameters = { 0 };
	int thread, boosted;

	if (!PyArg_ParseTuple(args, "iii", &readable.fd, &thread, &parameters.sched_priority))
		return NULL;
	Py_BEGIN_ALLOW_THREADS
	boosted = poll(&readable, 1, -1) > 0 && parameters.sched_priority &&
		  !sched_setscheduler(thread, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameters);
	Py_END_ALLOW_THREADS
	return PyBool_FromLong(boosted);
}

#define WITH_KEYWORDS(function) (PyCFunction)(void (*)(void))(function), METH_VARARGS | METH_KEYWORDS

static PyMethodDef engine_methods[] = {
	{ "stop", engine_stop, METH_NOARGS, NULL },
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
	{ "take_edges", engine_take_edges, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static PyType_Slot engine_slots[] = {
	{ Py_tp_init, engine_init },
	{ Py_tp_dealloc, engine_dealloc },
	{ Py_tp_methods, engine_methods },
	{ 0, NULL },
};

static PyType_Spec engine_spec = {
	.name = "ledctld.hw._native.Engine",
	.basicsize = sizeof(Engine),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = engine_slots,
};

static PyMethodDef module_methods[] = {
	{ "lock_memory", lock_memory, METH_NOARGS, NULL },
	{ "wait_then_boost", wait_then_boost, METH_VARARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static struct PyModuleDef module_definition = {
	.m_base = PyModuleDef_HEAD_INIT,
	.m_name = "ledctld.hw._native",
	.m_size = -1,
	.m_methods = module_methods,
};

PyMODINIT_FUNC PyInit__native(void)
{
	PyObject *module = PyModule_Create(&module_definition);
	PyObject *type = module ? PyType_FromSpec(&engine_spec) : NULL;

	if (!type || PyModule_AddObjectRef(module, "Engine", type) < 0 ||
	    PyModule_AddIntConstant(module, "FAILURE_TIMING", FAILURE_TIMING) < 0)
		Py_CLEAR(module);
	Py_XDECREF(type);
	return module;
}
