/* A port: lines of one request, or a sysfs attribute, that take a value in one write. */
#ifndef LEDCTLD_PORT_H
#define LEDCTLD_PORT_H

#include "common.h"

#define VALUE_UNKNOWN UINT32_MAX

struct port {
	bool present;
	int fd;         /* a line request, or -1 */
	char *path;     /* an attribute, or NULL; with neither, writes are only recorded */
	uint64_t mask;
	/* Whether a read follows each write, and which lines must then show a 1 or a 0 that was written. */
	bool read_back;
	uint32_t checked_ones, checked_zeros;
	/* For checked lines: ports with the same number are on one chip, and take turns. */
	uint32_t chip;
	/* Lines that fall are written before those that rise, where a mix of old and new could be brighter than both. */
	bool falls_first;
	uint32_t tag;   /* names the port in the record */

	shared_t value; /* VALUE_UNKNOWN after a failed write */
	shared_t in_write; /* the mark of interlock.h */
	ns_t changed_at; /* the end of the last write; the mark guards it */
};

/* port.c */
void ports_init(void);
/* 0 or an errno. */
int port_write(struct port *port, uint32_t value);

struct record {
	ns_t time;
	uint32_t tag, value;
	shared_t number;
};

/* recorder.c: any thread adds, and one at a time takes. */
bool recorder_start(void);
void recorder_add(uint32_t tag, uint32_t value);
bool recorder_wants_reader(void);
bool recorder_take(struct record *record);
uint32_t recorder_take_losses(void);

#endif
