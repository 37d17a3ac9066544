/* A port: the lines of one GPIO request, or a sysfs attribute. One write sets the whole port. */
#ifndef LEDCTLD_PORT_H
#define LEDCTLD_PORT_H

#include "common.h"

#define VALUE_UNKNOWN UINT32_MAX

struct port {
	bool present;
	int fd;         /* a line request, or -1 */
	char *path;     /* a sysfs attribute, or NULL; with no fd and no path, writes are only recorded */
	uint64_t mask;
	uint32_t active_low; /* mask of the lines that the request inverts */
	/* Whether each write is read back, and masks of the lines on which a written 1 or 0 is verified. */
	bool read_back;
	uint32_t checked_ones, checked_zeros;
	/* For verified lines: ports with the same number are on the same chip, and share a lock. */
	uint32_t chip;
	/* Write falling lines before rising lines, because a mix of old and new bits could be brighter than both. */
	bool falls_first;
	uint32_t tag;   /* identifies the port in recorded writes */

	shared_t value; /* VALUE_UNKNOWN after a failed write, or a read that differs */
	shared_t writing; /* set during a normal write; see the protocol in interlock.h */
	ns_t changed_at; /* end time of the last write; protected by the `writing` flag */
	bool is_stale; /* private to the cutter: `value` is from before this trip, and the chip can lose its settings */
};

static inline bool port_is_checked(const struct port *port) { return port->checked_ones | port->checked_zeros; }

/* port.c */
void ports_init(void);
/* Writes the value to the port. Returns 0 or an errno. */
int port_write(struct port *port, uint32_t value);
/* Makes a checked port's lines outputs with this value, whatever they are now. Returns 0 or an errno. */
int port_set_up(const struct port *port, uint32_t bits);

struct record {
	ns_t time;
	uint32_t tag, value;
	shared_t serial;
};

/* recorder.c: any thread may add records, but only one thread at a time may take records. */
bool recorder_start(void);
void recorder_add(uint32_t tag, uint32_t value);
bool recorder_wants_reader(void);
bool recorder_take(struct record *record);
uint32_t recorder_take_losses(void);

#endif
