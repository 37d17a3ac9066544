/* ledctld.hw._native: the module, and its functions that belong to no type. */
#include "binding.h"

#include <sys/mman.h>

PyTypeObject *gate_type, *watch_type;

/* MCL_FUTURE would only risk failed allocations. Without MCL_ONFAULT, all of every library would be loaded. */
static PyObject *lock_memory(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
	return none_or_os_error(mlockall(MCL_CURRENT | MCL_ONFAULT) < 0 ? errno : 0);
}

static PyObject *start_recording(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
	return none_or_os_error(recorder_start() ? 0 : ENOMEM);
}

static PyObject *take_records(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
	PyObject *records = PyList_New(0);
	struct record record;

	while (records && recorder_take(&record)) {
		PyObject *item = Py_BuildValue("(LII)", (long long)record.time, record.tag, record.value);

		if (!item || PyList_Append(records, item) < 0)
			Py_CLEAR(records);
		Py_XDECREF(item);
	}
	return records ? Py_BuildValue("(NI)", records, recorder_take_losses()) : NULL;
}

static PyMethodDef module_methods[] = {
	{ "lock_memory", lock_memory, METH_NOARGS, NULL },
	{ "set_up_lines", set_up_lines, METH_O, NULL },
	{ "start_recording", start_recording, METH_NOARGS, NULL },
	{ "take_records", take_records, METH_NOARGS, NULL },
	{ NULL, NULL, 0, NULL },
};

static struct PyModuleDef module_definition = {
	.m_base = PyModuleDef_HEAD_INIT,
	.m_name = "ledctld.hw._native",
	.m_size = -1,
	.m_methods = module_methods,
};

/* Adds the type to the module. Returns a borrowed reference, or NULL. */
static PyTypeObject *add_type(PyObject *module, PyType_Spec *spec)
{
	PyTypeObject *type = (PyTypeObject *)PyType_FromSpec(spec);
	bool added = type && PyModule_AddType(module, type) == 0;

	Py_XDECREF((PyObject *)type);
	return added ? type : NULL;
}

PyMODINIT_FUNC PyInit__native(void)
{
	PyObject *module = PyModule_Create(&module_definition);

	guards_init();
	ports_init();
	if (!module || !(gate_type = add_type(module, &gate_spec)) || !(watch_type = add_type(module, &watch_spec)) ||
	    !add_type(module, &guard_spec) || !add_type(module, &engine_spec) ||
	    PyModule_AddIntMacro(module, FAILURE_TIMING) < 0 || PyModule_AddIntMacro(module, ENABLE) < 0 ||
	    PyModule_AddIntMacro(module, SIGNAL) < 0 || PyModule_AddIntMacro(module, SELECT) < 0 ||
	    PyModule_AddIntMacro(module, SUPPLY) < 0)
		Py_CLEAR(module);
	return module;
}
