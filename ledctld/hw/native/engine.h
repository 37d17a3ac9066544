/* The timing thread. It handles times and pins only, with no knowledge of chips or of Python. */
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
	ns_t lit_time;    /* of the current cycle */
	ns_t ideal_start; /* the start of the current cycle that would make the average duty exact */
	ns_t cycle_start; /* the actual start of the current cycle (an upper bound) */
	ns_t short_start; /* estimated start of the last shorter phase */
	ns_t correction;  /* added to that phase's width, for the error that its start time could not correct */
};

struct burst {
	ns_t low, high, max_low, max_high, latch, off;
	ns_t wake; /* width of the first high after shutdown, if the chip needs a longer high there */
	uint32_t wrap;  /* number of steps after which a relative counter wraps; 0 if counts are absolute */
	uint32_t wake_limit; /* the highest count, if the chip might not count the wake-up edge; otherwise 0 */
	uint32_t max_attempts;

	uint32_t count; /* the count that the chip has at hold_until */
	uint32_t attempts; /* failed attempts so far */
	ns_t hold_until;
};

/* A channel's next action. */
struct plan {
	ns_t deadline;
	bool exact; /* the time is critical, so the thread wakes early */
	ns_t earliest; /* an exact edge made without a spin may be early, but never before this time */
	bool is_compensated; /* the next cycle compensates if the edge is early or late */
	ns_t duration; /* how long the action occupies the thread, in addition to one write */
	ns_t exact_edge_after; /* time from this action to the next exact edge; 0 if there is none */
};

struct channel {
	shared_t state; /* the thread reads the other fields only while this is SLOT_OPEN */
	struct engine *engine;
	struct gate *gate; /* the channel drives this gate's signal port */
	bool is_burst;
	union {
		struct pwm pwm;
		struct burst burst;
	};

	/* A one-value mailbox: a new request replaces the old. A serial is a sequence number. */
	shared_t request, request_trip, request_serial;
	shared_t done_serial;
	_Atomic int failure; /* 0, an errno or FAILURE_TIMING */

	shared_t bursts, retries, late_edges, skipped_periods, worst_lateness;

	/* Private to the timing thread. */
	uint32_t target, serial, trip_seen;
	bool pending, high;
	ns_t requested_at;
	ns_t before_edge, after_edge; /* clock readings just before and after the last edge */
	ns_t write_time;
	struct plan plan;
};

struct engine {
	struct worker worker;
	int event_fd;
	shared_t slots_used, max_spin;

	/* Private to the timing thread. */
	ns_t notify_pending_since; /* 0 while no notification to Python is pending */
	ns_t peak_latency, typical_latency; /* wake-up latency: about the 99.6th and 75th percentiles */
	ns_t no_spin_deadline; /* deadline of the exact edge last slept for; 0 if that edge needs a spin */
	ns_t spin_budget, budget_updated_at;
	ns_t tick; /* period of the kernel's timer interrupt, which fires at multiples of it; 0 if unknown */
	bool active[MAX_CHANNELS]; /* the slots that were open when the current schedule was made */

	struct channel channels[MAX_CHANNELS];
};

/* engine.c */
void *engine_run(void *engine);

/* channel.c */
void channel_resync(struct channel *channel, uint32_t count);
bool channel_write(struct channel *channel, bool high);
void channel_finish(struct channel *channel, int failure);
void channel_record_lateness(struct channel *channel, ns_t lateness);

/* pwm.c and burst.c: *_plan returns the channel's next action, and *_act performs it at its deadline. */
struct plan pwm_plan(struct channel *channel);
void pwm_act(struct channel *channel);
struct plan burst_plan(struct channel *channel);
void burst_act(struct channel *channel);

#endif
