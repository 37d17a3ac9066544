/*
 * The timing thread's own code on a made-up clock, so that what it does about late wake-ups can be tested exactly.
 * Arguments, in nanoseconds: period, lit, min_lit, min_period, max_spin, least lateness, mean lateness beyond that.
 * Then come the lit time that a fade reaches at the end, the number of dark channels beside the lit one, and the
 * time between the kernel's ticks, or 0 for none. The last is max_period.
 * Lateness on standard input, one figure for each wake-up, is played in place of the drawn one while it lasts.
 * Prints each edge of five seconds as its time and level. The last line has the time spent spinning, the longest
 * sleep that no request could have ended, and the posts that were never taken.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static long long clock_ns = 1000000000, busy_ns, tick_ns;

#define TICK_COST 8000

static void run_for(long long time)
{
	int is_interrupted = tick_ns && clock_ns % tick_ns + time >= tick_ns;

	clock_ns += time + is_interrupted * TICK_COST;
}

static int read_clock(struct timespec *now)
{
	run_for(50);
	busy_ns += 50;
	*now = (struct timespec){ .tv_sec = clock_ns / 1000000000, .tv_nsec = clock_ns % 1000000000 };
	return 0;
}

#define clock_gettime(id, now) read_clock(now)
#include "burst.c"
#include "channel.c"
#include "engine.c"
#include "pwm.c"

#define HALF_A_WRITE 500
#define FRAME (20 * MS)

static struct engine engine;
static struct gate gate;
static ns_t least_lateness, mean_lateness, longest_deaf_sleep;

bool wait_for_post(sem_t *semaphore, ns_t deadline)
{
	long long late;

	if (!semaphore)
		longest_deaf_sleep = max_ns(longest_deaf_sleep, deadline - clock_ns);
	else if (sem_trywait(semaphore) == 0)
		return false;
	if (scanf("%lld", &late) != 1)
		late = least_lateness - (ns_t)((double)mean_lateness * log(1 - drand48()));
	clock_ns = deadline + late;
	return true;
}

int gate_write(struct gate *own, enum role role, uint32_t trip_seen, uint32_t value)
{
	(void)own, (void)role, (void)trip_seen;
	run_for(HALF_A_WRITE);
	printf("%lld %u\n", clock_ns, value);
	run_for(HALF_A_WRITE);
	return 0;
}

void gate_note_lit(struct gate *own, enum role role, uint32_t trip_seen, bool lit)
{
	(void)own, (void)role, (void)trip_seen, (void)lit;
}

bool recorder_wants_reader(void)
{
	return false;
}

int main(int count, char **words)
{
	struct channel *channel = engine.channels;
	int posts;

	if (count != 12)
		return 2;
	channel->pwm = (struct pwm){ .period = atoll(words[1]), .min_lit = atoll(words[3]),
				     .min_period = atoll(words[4]), .max_period = atoll(words[11]) };
	channel->request = (uint32_t)atoll(words[2]);
	engine.max_spin = (uint32_t)atoll(words[5]);
	least_lateness = atoll(words[6]);
	mean_lateness = atoll(words[7]);
	gate.ports[SIGNAL].mask = 1;
	channel->engine = &engine;
	channel->gate = &gate;
	channel->request_serial = engine.slots_used = 1;
	channel->state = SLOT_OPEN;
	engine.event_fd = -1;
	engine.tick = tick_ns = atoll(words[10]);
	sem_init(&engine.worker.wake, 0, 0);
	for (int dark = atoi(words[9]); dark > 0; dark--)
		engine.channels[engine.slots_used++].state = SLOT_OPEN;
	for (ns_t first = channel->request, last = atoll(words[8]); clock_ns < 6 * SECOND; run_once(&engine)) {
		uint32_t lit = (uint32_t)(first + (last - first) * ((clock_ns - SECOND) / FRAME) / (5 * SECOND / FRAME));

		if (lit != channel->request) {
			channel->request = lit;
			channel->request_serial++;
			sem_post(&engine.worker.wake);
		}
	}
	sem_getvalue(&engine.worker.wake, &posts);
	printf("%lld %lld %d\n", busy_ns, (long long)longest_deaf_sleep, posts);
	return 0;
}
