/*
 * The interlock turns a light off without Python, which may be busy or waiting for the GIL.
 * It knows descriptors and prepared writes, and nothing of chips.
 *
 * A watch is a thread on one sensed line. A gate stands before one backlight's ports: its writer
 * thread makes the writes that Python asks for, and its cutter thread plays the off sequence.
 * A guard joins a watch to a gate. With threads of their own, a slow device holds up no other.
 *
 * The protocol. A trip is a demand for darkness, and a cut is one playing of the off sequence.
 *
 *   counter      written by        says
 *   trips        any thread        how many trips there have been
 *   trips_cut    the cutter        up to which trip a cut has been tried; cut_error says how it went
 *   trips_dark   the cutter        up to which trip a cut has succeeded
 *
 * Each ordinary write, from the writer or a timing thread, carries the number of the last trip
 * that Python had dealt with when it asked. The invariant: such a write reaches a pin only while
 * that number equals both trips_dark and trips. So a trip closes the gate at once, and it opens
 * again only when the cut has succeeded and Python has taken note of that very trip.
 *
 * Why no write can land after the cut's:
 *
 *   an ordinary write                    a trip, and then the cutter
 *   1. raises the port's in_write mark   1. adds to trips
 *   2. compares the counters             2. waits until the port's mark is down
 *   3. writes, and lowers the mark       3. writes
 *
 * Both sides store first and load second, in sequentially consistent order, so at least one sees
 * the other: either the write sees the trip and is refused, or the cutter sees the mark and comes
 * after it. If a mark stays up too long the cut fails, the gate stays closed, and it is tried again.
 */
#ifndef LEDCTLD_INTERLOCK_H
#define LEDCTLD_INTERLOCK_H

#include "port.h"

enum role { ENABLE, SIGNAL, SELECT, SUPPLY, ROLES };

/* The lists of an off sequence. hw/off_sequence.py makes them, and says what each is for. */
enum list { QUICK, DARK, GROUND, POWER_DOWN, LISTS };

struct steps {
	unsigned int count;
	struct {
		enum role role;
		uint32_t value;
	} step[ROLES];
};

/* A thread that sleeps until there is work, and shows that it is alive by copying ping to pong. */
struct worker {
	pthread_t thread;
	sem_t wake;
	shared_t ping, pong;
};

struct gate {
	/* Fixed before the threads start. */
	struct port ports[ROLES];
	struct steps off[LISTS];
	enum role lighting;  /* the port whose write makes the light come on */
	uint32_t unlit;      /* that port's value while the light is off */
	ns_t min_pulse;      /* the chip's shortest lit pulse, which even a cut lets finish */
	ns_t supply_rise;    /* from raising the supply until the chip has power */
	bool always_drops_supply;
	int event_fd;        /* tells Python that a write or a cut has ended */

	struct worker writer, cutter;
	shared_t stopping;

	shared_t trips, trips_cut, trips_dark;
	shared_t supply_must_fall;
	_Atomic int cut_error;

	/* Python fills in a request and adds to request_serial; the writer copies that to done_serial. */
	shared_t request_role, request_value, request_trip, request_serial, done_serial;
	_Atomic int request_error;

	shared_t lit_serial; /* odd while the light is on */
	/* Written by the cutter, under the guards' lock: which lighting began when. */
	uint32_t stamped_serial;
	ns_t lit_since;
};

struct watch {
	pthread_t thread;
	int fd;
	int wake_fd;    /* other native threads use it under the guards' lock */
	int event_fd;   /* tells Python that the line has been read */
	bool has_level; /* false for a simulated line, which has only events */
	ns_t poll_every; /* for a line that can lose events, as any read of an MCP23017 makes it; otherwise 0 */
	shared_t stopping, poll_now;

	/* Written by the thread. A line that chatters counts as active until it has come to rest. */
	shared_t active, chattering;
	_Atomic int error;
	/* Python adds to the first; the thread reads the line, and copies it to the second. */
	shared_t readings_asked, readings_done;

	/* The thread's own. */
	bool level;
	unsigned int quick_rounds;
	ns_t last_event_at, polled_at;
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
void *gate_run_writer(void *gate);
void gate_trip(struct gate *gate, bool drop_supply);
void gate_note_lit(struct gate *gate, enum role role, uint32_t trip_seen, bool lit);
/* An ordinary write: 0, an errno, or ECANCELED while the gate is closed. */
int gate_write(struct gate *gate, enum role role, uint32_t trip_seen, uint32_t value);

/* cut.c */
void *gate_run_cutter(void *gate);

/* watch.c */
void *watch_run(void *watch);

/* guard.c */
void guards_init(void);
void guard_link(struct guard *guard);
void guard_unlink(struct guard *guard);
void guard_trip(struct guard *guard);
void guards_trip(struct watch *watch);
void guards_cut_unwatched(struct watch *watch);
/* Whether a light is on that this line guards only while it is on. */
bool guards_need_each_edge(struct watch *watch);
/* Trips the guards whose blanking is over, and returns when the next one's will be. */
ns_t guards_end_blanking(struct watch *watch);
void guards_start_blanking(struct gate *gate);
void guards_close_wake_fd(struct watch *watch);

#endif
