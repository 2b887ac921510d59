/* The one function that knows Python's objects. Only the extension module includes it, after Python.h.
 *
 * It serves lists and object arrays of text, which no frame library codes quickly: pandas.factorize alone takes
 * longer than a whole quote does with it. */
#include <string.h>

/* Write a key of `width` bytes for each object, so that equal keys mean equal objects. A str that fits is its
 * UTF-8 with its length in the last byte. Anything else is its address. The width is at least 16. */
static void cds_keys_of_objects(int64_t count, void *objects, int32_t width, uint8_t *keys) {
    enum { BY_ADDRESS = 255, FETCH_AHEAD = 16 };
    PyObject **object = objects;
    PyGILState_STATE state = PyGILState_Ensure(); /* cffi has let go of it */
    memset(keys, 0, (size_t)count * (size_t)width);
    for (int64_t i = 0; i < count; i++, keys += width) {
#ifdef __GNUC__
        if (i + FETCH_AHEAD < count) __builtin_prefetch(object[i + FETCH_AHEAD]);
#endif
        Py_ssize_t size = 0;
        const char *text = NULL;
        if (object[i] && PyUnicode_CheckExact(object[i])) {
            text = PyUnicode_AsUTF8AndSize(object[i], &size);
            if (!text) PyErr_Clear(); /* half a surrogate pair */
        }
        int fits = text && size < width && size < BY_ADDRESS;
        memcpy(keys, fits ? (const void *)text : (const void *)&object[i], fits ? (size_t)size : sizeof(PyObject *));
        keys[width - 1] = (uint8_t)(fits ? size : BY_ADDRESS);
    }
    PyGILState_Release(state);
}
