/*
 * The interlock. It knows descriptors and prepared writes, and nothing of chips or of Python.
 *
 * A watch is a thread on one sensed line. A gate is a thread that owns one light's ports.
 * A guard joins the two. With a thread each, a slow device holds up nobody else.
 */
#ifndef LEDCTLD_INTERLOCK_H
#define LEDCTLD_INTERLOCK_H

#include "port.h"

#include <sys/types.h>

enum role { ENABLE, SIGNAL, SELECT, SUPPLY, ROLES };

struct gate {
	pthread_t thread;
	sem_t wake;
	int news_fd;
	shared_t stopping;
	_Atomic pid_t thread_id;
	/* Ordinary writes stay below the timing thread, and a cut goes above it. */
	_Atomic int priority, cut_priority;

	struct port ports[ROLES];
	enum role lighting; /* the port whose write makes the light come on */

	/* A write names the last trip that its author had seen, and is refused after a newer one. */
	shared_t trips, trips_cut, trips_dark, trips_allowed;
	shared_t supply_must_fall;
	_Atomic int cut_error;

	shared_t request_role, request_value, request_trip, request_serial, done_serial;
	_Atomic int request_error;

	shared_t lit_serial; /* odd while the light is on */
	/* Under the interlock's lock. */
	uint32_t stamped_serial;
	ns_t lit_since;

	bool supply_is_rising; /* the thread's own */
};

struct watch {
	pthread_t thread;
	int fd, wake_fd, news_fd;
	bool has_level; /* false for a simulated line, which has only events */
	shared_t stopping, active;
	/* The level is being read while the two differ. */
	shared_t readings_asked, readings_done;
	_Atomic int error;
};

struct guard {
	struct guard *next;
	struct watch *watch;
	struct gate *gate;
	ns_t blanking; /* from lighting until the line counts; negative if it always does */
	bool drops_supply;
	shared_t trips;
};

/* gate.c */
void *gate_run(void *gate);
void gate_trip(struct gate *gate, bool drop_supply);
void gate_note_lit(struct gate *gate, enum role role, uint32_t trip_seen, bool lit);
/* For the timing thread, which never waits: 0, an errno, or ECANCELED after a trip. */
int gate_timed_write(struct gate *gate, uint32_t trip_seen, uint32_t value);

/* watch.c */
void *watch_run(void *watch);

/* guard.c */
void guards_init(void);
void guard_link(struct guard *guard);
void guard_unlink(struct guard *guard);
void guard_trip(struct guard *guard);
void guards_trip(struct watch *watch);
void guards_cut_unwatched(struct watch *watch);
/* Trips the guards whose blanking is over, and returns when the next one's will be. */
ns_t guards_end_blanking(struct watch *watch);
void guards_start_blanking(struct gate *gate);

#endif
