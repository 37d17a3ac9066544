/* The timing thread. It knows time and pins, and nothing of chips or of Python. */
#ifndef LEDCTLD_ENGINE_H
#define LEDCTLD_ENGINE_H

#include "interlock.h"

#define MAX_CHANNELS 128
#define FAILURE_TIMING (-1)

enum slot_state { SLOT_FREE, SLOT_OPEN, SLOT_CLOSING };

struct pwm {
	ns_t period, min_lit, min_period, max_period;
	bool inverted;

	bool running;
	ns_t lit;       /* of the current cycle */
	ns_t grid;      /* when the current cycle would have to begin, for the light so far to be exactly right */
	ns_t cycle_at;  /* when it did begin, at the latest */
	ns_t short_at;  /* when the last shorter phase began, as a best guess */
	ns_t owed;      /* added to that phase, for what moving it could not make up */
};

struct burst {
	ns_t low, high, max_low, max_high, latch, off;
	ns_t wake; /* the first high from shutdown, if the chip needs that longer */
	uint32_t wrap;  /* steps in a relative counter's circle; 0 when counts are absolute */
	uint32_t wake_limit; /* the highest count, if the waking edge may not count; otherwise 0 */
	uint32_t max_attempts;

	uint32_t count; /* what the chip holds once the line has rested */
	uint32_t attempts; /* that have failed */
	ns_t rest_until;
};

/* A channel's next action. */
struct plan {
	ns_t due;
	bool exact;     /* worth waking early for */
	ns_t earliest;  /* an exact edge that is not spun for may come early, but never before this */
	bool is_made_up; /* the next cycle makes up for it if it is early or late */
	ns_t busy;      /* how long the action keeps the thread, beyond one write */
	ns_t follow_up; /* an exact edge comes this long after it; 0 for none */
};

struct channel {
	shared_t state; /* the thread reads the rest only while this is SLOT_OPEN */
	struct engine *engine;
	struct gate *gate; /* whose signal port this drives */
	bool is_burst;
	union {
		struct pwm pwm;
		struct burst burst;
	};

	/* The mailbox holds one value, so the newest request wins. */
	shared_t request, request_trip, request_serial;
	shared_t done_serial;
	_Atomic int failure; /* 0, an errno or FAILURE_TIMING */

	shared_t bursts, retries, late_edges, skipped_periods, worst_lateness;

	/* The thread's own. */
	uint32_t wanted, serial, trip_seen;
	bool pending, high;
	ns_t asked_at;
	ns_t before_edge, after_edge; /* the last edge fell between these */
	ns_t write_cost;
	struct plan plan;
};

struct engine {
	struct worker worker;
	int event_fd;
	shared_t slots_used, max_spin;

	/* The thread's own. */
	ns_t unannounced_since; /* 0 while there is nothing to announce */
	ns_t wake_latency, usual_latency; /* how late nearly every wake-up is at most, and how late most are */
	ns_t woke_for; /* when the exact edge that it last slept for, with no spin to follow, is due */
	ns_t spin_credit, credited_at;
	ns_t tick; /* the time between the kernel's timer interrupts, which come at its multiples; 0 if unknown */
	bool active[MAX_CHANNELS]; /* open when the current agenda was made */

	struct channel channels[MAX_CHANNELS];
};

/* engine.c */
void *engine_run(void *engine);

/* channel.c */
void channel_adopt(struct channel *channel, uint32_t count);
bool channel_write(struct channel *channel, bool high);
void channel_finish(struct channel *channel, int failure);
void channel_note_lateness(struct channel *channel, ns_t lateness);

/* pwm.c and burst.c: `plan` says what comes next, and `act` does it once it is due. */
struct plan pwm_plan(struct channel *channel);
void pwm_act(struct channel *channel);
struct plan burst_plan(struct channel *channel);
void burst_act(struct channel *channel);

#endif
