/* Spec, "Conformance": a build with -DISS_TRACE reports each symbol that it reads, under its key in the vectors. */
#ifndef ISS_TRACE_H
#define ISS_TRACE_H

#ifdef ISS_TRACE
void iss_trace(const char *name, double value);
#define TRACE(name, value) iss_trace(name, (double)(value))
#define TRACE_EACH(name, count, value_at_n)                                                                            \
    for (int n = 0; n < (count); n++) TRACE(name, value_at_n)
#else
#define TRACE(name, value) ((void)0)
#define TRACE_EACH(name, count, value_at_n) ((void)0)
#endif

#endif
