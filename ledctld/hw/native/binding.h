/* What the py_*.c files share. Their Python side is described in _native.pyi. */
#ifndef LEDCTLD_BINDING_H
#define LEDCTLD_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "engine.h"

#include <errno.h>

/* A running thread holds a reference to its object, so the object is not freed while in use. */
typedef struct {
	PyObject_HEAD
	bool running;
	struct gate gate;
} GateObject;

typedef struct {
	PyObject_HEAD
	bool running;
	struct watch watch;
} WatchObject;

/* The timing thread, and the three parts of the interlock, which interlock.h explains. */
extern PyType_Spec engine_spec, gate_spec, watch_spec, guard_spec;
extern PyTypeObject *gate_type, *watch_type;
PyObject *set_up_lines(PyObject *module, PyObject *description);

#define WITH_KEYWORDS(function) (PyCFunction)(void (*)(void))(function), METH_VARARGS | METH_KEYWORDS

static inline PyObject *os_error(int error)
{
	errno = error;
	return PyErr_SetFromErrno(PyExc_OSError);
}

static inline PyObject *none_or_os_error(int error)
{
	return error ? os_error(error) : Py_NewRef(Py_None);
}

/* Joins the thread with the GIL released, because the thread may be in a slow write. */
static inline void join_thread(pthread_t thread)
{
	Py_BEGIN_ALLOW_THREADS
	pthread_join(thread, NULL);
	Py_END_ALLOW_THREADS
}

/* Returns counter >= number, allowing for wrap-around. */
static inline bool has_reached(uint32_t counter, uint32_t number)
{
	return (int32_t)(counter - number) >= 0;
}

/* Pings the thread. Returns true if the thread acknowledged the previous ping. */
static inline bool ping_worker(struct worker *worker)
{
	bool acked = worker->pong == worker->ping;

	if (acked)
		worker->ping++;
	sem_post(&worker->wake);
	return acked;
}

static inline void free_object(PyObject *self)
{
	PyTypeObject *type = Py_TYPE(self);

	PyObject_Free(self);
	Py_DECREF(type);
}

#endif
