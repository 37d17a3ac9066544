/*
 * A preloaded stand-in for the kernel's GPIO character devices, and an observer of them.
 * Real gpiod, lgpio and the timing thread run on it unchanged. Its state is a file that
 * fake_gpio.py shares, so pins keep their level when a process dies, as on a Pi.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/gpio.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define CHIPS 2
#define LINES 64
#define RECORDS 65536
#define CHIP_PREFIX "/dev/gpiochip"

struct line {
	uint64_t inode, flags; /* each line has a FIFO, which is the descriptor of its request */
	int32_t level, leader, debounce_us, broken;
	int32_t stall_in, stall_always, stall_us, member_count;
	uint8_t members[8];
	char name[32], consumer[32], foreign[32];
};

struct chip {
	uint64_t inode;
	int32_t line_count, denied;
	char label[32];
};

struct record {
	int64_t time;
	_Atomic uint32_t number;
	uint16_t line, level;
};

static struct {
	struct chip chips[CHIPS];
	struct line lines[CHIPS * LINES];
	_Atomic uint64_t written;
	struct record records[RECORDS];
} *shared;

static const char *home;

static int raw_open(const char *path, int flags, int mode)
{
	return (int)syscall(SYS_openat, AT_FDCWD, path, flags | O_LARGEFILE, mode);
}

__attribute__((constructor)) static void attach(void)
{
	char path[PATH_MAX];

	home = getenv("FAKE_GPIO");
	snprintf(path, sizeof(path), "%s/state", home);
	int fd = raw_open(path, O_RDWR, 0);
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, 0);
	if (shared == MAP_FAILED)
		abort();
	close(fd);
}

static int fail(int error)
{
	errno = error;
	return -1;
}

static int is_chip(const char *path)
{
	return path && !strncmp(path, CHIP_PREFIX, strlen(CHIP_PREFIX));
}

static int open_at_home(const char *name, int index, int flags)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s%s%d", home, name, index);
	return raw_open(path, flags, 0);
}

static int chip_number(const char *path)
{
	int number = atoi(path + strlen(CHIP_PREFIX));

	return number < CHIPS && shared->chips[number].line_count ? number : fail(ENOENT);
}

int open(const char *path, int flags, ...)
{
	va_list rest;

	va_start(rest, flags);
	int mode = va_arg(rest, int);
	va_end(rest);
	if (!is_chip(path))
		return raw_open(path, flags, mode);
	int number = chip_number(path);
	if (number < 0)
		return -1;
	return shared->chips[number].denied ? fail(EACCES) : open_at_home(CHIP_PREFIX, number, flags);
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

/* libgpiod accepts a character device whose subsystem is gpio; /dev/null plays the part. */
#define FAKE_STAT(name, type, call, flags, ...)                                              \
	int name(__VA_ARGS__ const char *path, struct type *status)                          \
	{                                                                                    \
		if (is_chip(path) && chip_number(path) < 0)                                  \
			return -1;                                                           \
		return call(AT_FDCWD, is_chip(path) ? "/dev/null" : path, status, flags);    \
	}
FAKE_STAT(stat, stat, fstatat, 0)
FAKE_STAT(lstat, stat, fstatat, AT_SYMLINK_NOFOLLOW)
FAKE_STAT(stat64, stat64, fstatat64, 0)
FAKE_STAT(lstat64, stat64, fstatat64, AT_SYMLINK_NOFOLLOW)
FAKE_STAT(__xstat, stat, fstatat, 0, int version __attribute__((unused)), )
FAKE_STAT(__lxstat, stat, fstatat, AT_SYMLINK_NOFOLLOW, int version __attribute__((unused)), )

char *realpath(const char *path, char *resolved)
{
	char *(*real)(const char *, char *) = dlsym(RTLD_NEXT, "realpath");

	if (!strcmp(path, "/sys/dev/char/1:3/subsystem"))
		return strdup("/sys/bus/gpio");
	return resolved ? real(path, resolved) : canonicalize_file_name(path);
}

DIR *opendir(const char *path)
{
	DIR *(*real)(const char *) = dlsym(RTLD_NEXT, "opendir");
	char fake[PATH_MAX];

	snprintf(fake, sizeof(fake), "%s/dev", home);
	return real(strcmp(path, "/dev") ? path : fake);
}

static int64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

static int inverts(const struct line *line)
{
	return !!(line->flags & GPIO_V2_LINE_FLAG_ACTIVE_LOW);
}

static void drive(struct line *line, int value, int64_t time)
{
	line->level = value ^ inverts(line);
	uint64_t index = shared->written++;
	struct record *record = &shared->records[index % RECORDS];

	record->time = time;
	record->line = (uint16_t)(line - shared->lines);
	record->level = (uint16_t)line->level;
	record->number = (uint32_t)index + 1;
}

/* A request lives as long as the lock on its first line's FIFO. */
static const char *holder(const struct line *line)
{
	if (line->foreign[0] || line->leader < 0)
		return line->foreign[0] ? line->foreign : NULL;
	int fd = open_at_home("/line", line->leader, O_RDWR);
	int held = flock(fd, LOCK_SH | LOCK_NB) < 0;

	close(fd);
	return held ? line->consumer : NULL;
}

static void configure(struct line *line, const struct gpio_v2_line_config *config, unsigned int bit, int64_t time)
{
	uint64_t flags = config->flags;
	int value = 0;

	line->debounce_us = 0;
	for (unsigned int i = 0; i < config->num_attrs; i++) {
		const struct gpio_v2_line_attribute *attribute = &config->attrs[i].attr;

		if (!(config->attrs[i].mask >> bit & 1))
			continue;
		if (attribute->id == GPIO_V2_LINE_ATTR_ID_FLAGS)
			flags = attribute->flags;
		else if (attribute->id == GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES)
			value = attribute->values >> bit & 1;
		else
			line->debounce_us = (int32_t)attribute->debounce_period_us;
	}
	uint64_t directions = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_OUTPUT;
	line->flags = flags & directions ? flags : flags | (line->flags & directions);
	if (flags & GPIO_V2_LINE_FLAG_OUTPUT)
		drive(line, value, time);
}

static int request_lines(int chip, struct gpio_v2_line_request *request)
{
	struct line *lines = &shared->lines[chip * LINES];
	int leader = chip * LINES + (int)request->offsets[0];
	char stale[4096];

	for (unsigned int i = 0; i < request->num_lines; i++) {
		if (holder(&lines[request->offsets[i]]))
			return fail(EBUSY);
		if (lines[request->offsets[i]].broken)
			return fail(EIO);
	}
	for (int i = 0; i < LINES; i++)
		if (lines[i].leader == leader)
			lines[i].leader = -1;
	request->fd = open_at_home("/line", leader, O_RDWR | O_CLOEXEC | O_NONBLOCK);
	flock(request->fd, LOCK_EX);
	while (read(request->fd, stale, sizeof(stale)) > 0)
		;
	fcntl(request->fd, F_SETFL, 0);

	int64_t time = now();
	shared->lines[leader].member_count = (int32_t)request->num_lines;
	for (unsigned int i = 0; i < request->num_lines; i++) {
		struct line *line = &lines[request->offsets[i]];

		shared->lines[leader].members[i] = (uint8_t)(line - shared->lines);
		line->leader = leader;
		memcpy(line->consumer, request->consumer, sizeof(line->consumer));
		configure(line, &request->config, i, time);
	}
	return 0;
}

static int chip_ioctl(int chip, unsigned long command, void *argument)
{
	if (command == GPIO_GET_CHIPINFO_IOCTL) {
		struct gpiochip_info *info = argument;

		snprintf(info->name, sizeof(info->name), "gpiochip%d", chip);
		memcpy(info->label, shared->chips[chip].label, sizeof(info->label));
		info->lines = (uint32_t)shared->chips[chip].line_count;
		return 0;
	}
	if (command == GPIO_V2_GET_LINEINFO_IOCTL) {
		struct gpio_v2_line_info *info = argument;
		const struct line *line = &shared->lines[chip * LINES + (int)info->offset];
		const char *consumer = holder(line);

		memcpy(info->name, line->name, sizeof(info->name));
		snprintf(info->consumer, sizeof(info->consumer), "%s", consumer ? consumer : "");
		info->flags = line->flags | (consumer ? GPIO_V2_LINE_FLAG_USED : 0);
		return 0;
	}
	return command == GPIO_V2_GET_LINE_IOCTL ? request_lines(chip, argument) : fail(EINVAL);
}

static int line_ioctl(struct line *leader, unsigned long command, struct gpio_v2_line_values *values)
{
	int setting = command == GPIO_V2_LINE_SET_VALUES_IOCTL;

	if (!setting && command != GPIO_V2_LINE_GET_VALUES_IOCTL)
		return fail(EINVAL);
	if (leader->broken)
		return fail(EIO);
	if (setting && (leader->stall_always || (leader->stall_in && !--leader->stall_in)))
		usleep((useconds_t)leader->stall_us);

	int64_t time = now();
	uint64_t bits = 0;
	for (int i = 0; i < leader->member_count; i++) {
		struct line *line = &shared->lines[leader->members[i]];

		if (setting && values->mask >> i & 1)
			drive(line, values->bits >> i & 1, time);
		bits |= (uint64_t)(line->level ^ inverts(line)) << i;
	}
	if (!setting)
		values->bits = bits;
	return 0;
}

int ioctl(int fd, unsigned long command, ...)
{
	struct stat64 status;
	va_list rest;

	va_start(rest, command);
	void *argument = va_arg(rest, void *);
	va_end(rest);
	if (_IOC_TYPE(command) == _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL) && !fstat64(fd, &status)) {
		for (int chip = 0; chip < CHIPS; chip++)
			if (shared->chips[chip].inode == status.st_ino)
				return chip_ioctl(chip, (uint32_t)command, argument);
		for (int line = 0; line < CHIPS * LINES; line++)
			if (shared->lines[line].inode == status.st_ino)
				return line_ioctl(&shared->lines[line], (uint32_t)command, argument);
	}
	return (int)syscall(SYS_ioctl, fd, command, argument);
}
