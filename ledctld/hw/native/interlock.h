/*
 * The interlock turns a light off without Python, which may be busy or waiting for the GIL.
 * It handles file descriptors and prepared writes only, with no knowledge of chips.
 *
 * A watch is a thread on one sensed line. A gate controls all writes to one backlight's ports: its
 * writer thread makes the writes that Python requests, and its cutter thread runs the off sequence.
 * A guard joins a watch to a gate. The threads are separate, so a slow device delays no other device.
 *
 * The protocol. A trip is a demand to turn the light off, and a cut is one run of the off sequence.
 *
 *   counter          written by    meaning
 *   trips            any thread    the number of trips so far
 *   cut_tried_trip   the cutter    the last trip for which a cut was tried; cut_error has the result
 *   cut_done_trip    the cutter    the last trip for which a cut succeeded
 *
 * Each normal write, from the writer or a timing thread, carries trip_seen: the last trip that Python
 * had acknowledged when it made the request. The invariant: a normal write reaches a pin only while
 * trip_seen equals both cut_done_trip and trips. So a trip closes the gate at once, and the gate opens
 * again only when the cut has succeeded and Python has acknowledged that same trip.
 *
 * Why no normal write can reach a pin after the cut's write:
 *
 *   a normal write                       a trip, and then the cutter
 *   1. sets the port's `writing` flag    1. increments trips
 *   2. compares the counters             2. waits until the port's flag is clear
 *   3. writes, and clears the flag       3. writes
 *
 * Both sides store first and load second, in sequentially consistent order, so at least one sees
 * the other: either the write sees the trip and is refused, or the cutter sees the flag and writes
 * later. If the flag stays set too long, the cut fails, the gate stays closed, and the cut is retried.
 */
#ifndef LEDCTLD_INTERLOCK_H
#define LEDCTLD_INTERLOCK_H

#include "port.h"

enum role { ENABLE, SIGNAL, SELECT, SUPPLY, ROLES };

/* The step lists of an off sequence. hw/off_sequence.py builds and describes them. */
enum list { QUICK, DARK, GROUND, POWER_DOWN, LISTS };

struct steps {
	unsigned int count;
	struct {
		enum role role;
		uint32_t value;
	} step[ROLES];
};

/* A thread that sleeps until there is work. As a heartbeat, the thread copies ping to pong. */
struct worker {
	pthread_t thread;
	sem_t wake;
	shared_t ping, pong;
};

struct gate {
	/* Set before the threads start. */
	struct port ports[ROLES];
	struct steps off[LISTS];
	enum role lighting;  /* the port that turns the light on */
	uint32_t unlit;      /* that port's value while the light is off */
	ns_t min_pulse;      /* the chip's minimum lit pulse; even a cut waits this long */
	ns_t supply_rise;    /* delay from raising the supply until the chip has power */
	bool always_drops_supply;
	int event_fd;        /* notifies Python that a write or a cut has ended */

	struct worker writer, cutter;
	shared_t stopping;

	shared_t trips, cut_tried_trip, cut_done_trip;
	shared_t drop_supply_requested;
	_Atomic int cut_error;

	/* Python fills in a request and increments request_serial; the writer copies it to done_serial when done. */
	shared_t request_role, request_value, request_trip, request_serial, done_serial;
	_Atomic int request_error;

	shared_t lit_serial; /* sequence number, odd while the light is on */
	/* Written by the cutter, under the guards' lock: when the light came on, and its lit_serial then. */
	uint32_t lit_since_serial;
	ns_t lit_since;
};

struct watch {
	pthread_t thread;
	int fd;
	int wake_fd;    /* other native threads use it under the guards' lock */
	int event_fd;   /* notifies Python that the line has been read */
	bool has_level; /* false for a simulated line, which has only events */
	ns_t poll_every; /* for a line that can lose events (any read of an MCP23017 can clear one); otherwise 0 */
	shared_t stopping, poll_now;

	/* Written by the watch thread. A chattering line counts as active until it is stable. */
	shared_t active, chattering;
	_Atomic int error;
	/* Python increments reads_requested; the thread reads the line, then copies that number to reads_done. */
	shared_t reads_requested, reads_done;

	/* Private to the watch thread. */
	bool level;
	unsigned int chatter_count;
	ns_t last_event_at, polled_at;
};

struct guard {
	struct guard *next;
	struct watch *watch;
	struct gate *gate;
	ns_t blanking; /* how long the line is ignored after the light comes on; negative if always armed */
	bool drops_supply;
	shared_t trips;
};

/* gate.c */
void *gate_run_writer(void *gate);
void gate_trip(struct gate *gate, bool drop_supply);
void gate_note_lit(struct gate *gate, enum role role, uint32_t trip_seen, bool lit);
/* Makes a normal write. Returns 0 or an errno, which is ECANCELED while the gate is closed. */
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
void guards_trip_on_error(struct watch *watch);
/* Returns true if this line has a while-on guard (blanking >= 0) whose light is on. */
bool guards_need_each_edge(struct watch *watch);
/* Trips the guards whose blanking time has expired. Returns the next expiry time, or NEVER. */
ns_t guards_expire_blanking(struct watch *watch);
void guards_start_blanking(struct gate *gate);
void guards_close_wake_fd(struct watch *watch);

#endif
