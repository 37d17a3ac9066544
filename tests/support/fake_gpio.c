/*
 * A preloaded stand-in for the kernel's GPIO character devices, and an observer of them.
 * Real gpiod, lgpio and the timing thread run on it unchanged. Its state is a file that
 * fake_gpio.py shares, so pins keep their level when a process dies, as on a Pi's own kernel,
 * unless their chip `forgets_outputs`, as mainline's does.
 * An expander behaves as its driver does in tests/pi/test_expanders.py, and a Pi sets the lines of one write in turn.
 * It also observes a few files that stand for sysfs, and can upset the Nth call.
 */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/gpio.h>
#include <poll.h>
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

#define CHIPS 8
#define CHANNELS 64
#define LINES 64
#define RECORDS 65536
/* Between the lines of one write. */
#define LINE_GAP_NS 100
#define CHIP_PREFIX "/dev/gpiochip"
#define PULLS (GPIO_V2_LINE_FLAG_BIAS_PULL_UP | GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN)
#define EDGES (GPIO_V2_LINE_FLAG_EDGE_RISING | GPIO_V2_LINE_FLAG_EDGE_FALLING)

/* Records that are not a line's level. Each is added to a line's or an attribute's number. */
enum { ATTRIBUTE = 600, WATCHED = 1000, SEEN = 2000 };
enum { PERIOD, DUTY, ENABLE, DAC, POLARITY, PER_CHANNEL, ATTRIBUTES = CHANNELS * PER_CHANNEL };

/*
 * An expander's driver sends a whole register from its own copy, and keeps the copy if the transfer is lost.
 * pinctrl-mcp23s08 skips a register whose copy has not changed. From Linux 6.17, so does gpio-pca953x, except in
 * set_multiple(). A PCF8574 has no directions: an input is a high, which is only a weak pull-up.
 */
enum { ANY_DRIVER, MCP23S08, PCA953X, PCA953X_6_17, PCF857X };

struct line {
	uint64_t inode, flags; /* each line has a FIFO, which is the descriptor of its request */
	int32_t level, leader, debounce_us, broken;
	int32_t stall_in, stall_always, stall_us, member_count;
	int32_t floats, reads; /* a floating line is an input, whatever its flags say */
	int32_t loses_writes; /* while reads still work */
	/* On a chip with a `driver`: the driver's copies, the chip's registers, and the level that resistors give. */
	int32_t cached, cached_as_output, latch, is_output, pulled_to;
	int32_t reads_low; /* a load holds a weak high below the input's threshold */
	int32_t is_loose; /* no wire is on this input, so a Pi's own pull sets its level */
	uint16_t members[8];
	char name[32], consumer[32], foreign[32];
};

struct chip {
	uint64_t inode;
	int32_t line_count, denied, can_sleep, lacks_interrupt, forgets_outputs;
	/* `writes_to_lose` begins to count after `writes_to_pass`. */
	int32_t driver, is_dead, writes_to_lose, writes_to_pass;
	/* Each transfer first waits this long. With `is_dead`, that is a hung bus and its timeout. */
	int32_t stall_us;
	/* How often its driver has been unbound. An open chip has the count of that time as its file position. */
	int32_t removals;
	/* When this countdown of the chip's calls ends, the call waits until the test clears `is_paused`. */
	_Atomic int32_t pause_in, is_paused;
	char label[32];
};

struct record {
	int64_t time;
	_Atomic uint32_t number;
	uint32_t line, level;
};

struct attribute {
	uint64_t inode;
	uint32_t value;
	int32_t broken, stall_us, stalls;
	uint32_t least; /* the driver refuses a value from 1 up to this */
};

static struct {
	struct chip chips[CHIPS];
	struct line lines[CHIPS * LINES];
	struct attribute attributes[ATTRIBUTES];
	/* When the countdown ends, the call fails; or, if a line is given, that line pulses. */
	_Atomic int32_t countdown;
	int32_t pulsed_line;
	_Atomic uint64_t written;
	struct record records[RECORDS];
} *shared;

static const char *home;
static __thread const struct line *last_read;
static __thread int last_value;

static int is_upset(void);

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
	syscall(SYS_close, fd);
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

static void pause_if_asked(struct chip *chip)
{
	if (chip->pause_in > 0 && !--chip->pause_in)
		for (chip->is_paused = 1; chip->is_paused;)
			usleep(1000);
}

static int chip_number(const char *path)
{
	int number = atoi(path + strlen(CHIP_PREFIX));

	return number < CHIPS && shared->chips[number].line_count ? number : fail(ENOENT);
}

/* A PWM channel that is not exported is a directory of another name. */
static void export_if_asked(const char *path)
{
	char hidden[PATH_MAX], channel[PATH_MAX];
	int directory = (int)(strrchr(path, '/') - path);

	snprintf(hidden, sizeof(hidden), "%.*s/unexported", directory, path);
	snprintf(channel, sizeof(channel), "%.*s/pwm0", directory, path);
	if (!strcmp(path + directory, "/export"))
		rename(hidden, channel);
}

int open(const char *path, int flags, ...)
{
	va_list rest;

	va_start(rest, flags);
	int mode = va_arg(rest, int);
	va_end(rest);
	if (home && path && !strncmp(path, home, strlen(home)) && !strncmp(path + strlen(home), "/sys/", 5)) {
		export_if_asked(path);
		return is_upset() ? fail(EIO) : raw_open(path, flags & ~O_TRUNC, mode);
	}
	if (!is_chip(path))
		return raw_open(path, flags, mode);
	int number = chip_number(path);
	if (number < 0)
		return -1;
	struct chip *chip = &shared->chips[number];

	pause_if_asked(chip);
	if (chip->denied || !chip->line_count)
		return fail(chip->denied ? EACCES : ENODEV);
	int fd = open_at_home(CHIP_PREFIX, number, flags);

	if (fd >= 0)
		lseek(fd, chip->removals, SEEK_SET);
	return fd;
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

static void note(long what, uint32_t value, int64_t time)
{
	uint64_t index = shared->written++;
	struct record *record = &shared->records[index % RECORDS];

	record->time = time;
	record->line = (uint32_t)what;
	record->level = value;
	record->number = (uint32_t)index + 1;
}

static struct chip *chip_of(const struct line *line)
{
	return &shared->chips[(line - shared->lines) / LINES];
}

/* bcm2835_pmx_free() makes the pin an input, and leaves the line's flags alone. The board pulls it low. */
static void release(struct line *line)
{
	if (chip_of(line)->forgets_outputs && line->flags & GPIO_V2_LINE_FLAG_OUTPUT && !line->floats) {
		line->floats = 1;
		line->level = 0;
		note(line - shared->lines, 0, now());
	}
}

/* The test can end a long one early, by setting its time to 0. */
static void stall(volatile int32_t *microseconds)
{
	for (int64_t began = now(), left; (left = *microseconds - (now() - began) / 1000) > 0;)
		usleep((useconds_t)(left < 1000 ? left : 1000));
}

static void move(struct line *line, int level, int64_t time)
{
	if (line->loses_writes)
		return;
	line->level = level;
	note(line - shared->lines, (uint32_t)level, time);
}

static int is_lost(struct chip *chip)
{
	if (chip->writes_to_pass && !chip->is_dead)
		return chip->writes_to_pass--, 0;
	return chip->is_dead || (chip->writes_to_lose && chip->writes_to_lose--);
}

/* One transfer, which carries the levels or the directions of all the chip's lines. Returns whether it was lost. */
static int send_register(struct chip *chip, int directions, int64_t time)
{
	struct line *lines = &shared->lines[(chip - shared->chips) * LINES];

	if (is_lost(chip))
		return 1;
	for (struct line *line = lines; line < lines + chip->line_count; line++) {
		int was_output = line->is_output;

		if (directions || chip->driver == PCF857X)
			line->is_output = line->cached_as_output;
		if (!directions)
			line->latch = line->cached;
		int level = line->is_output ? line->latch : was_output ? line->pulled_to : line->level;

		if (level != line->level || (line->is_output && !was_output))
			move(line, level, time);
	}
	return 0;
}

/* Sets the lines in `mask` together, as set_multiple() does. A Pi sets them in the order of their offsets. */
static void drive(struct line *leader, uint64_t bits, uint64_t mask, int64_t time)
{
	struct chip *chip = chip_of(leader);
	int is_new = 0, lost = chip->driver == ANY_DRIVER && is_lost(chip);

	for (int i = 0; i < leader->member_count; i++) {
		struct line *line = &shared->lines[leader->members[i]];
		int level = (bits >> i & 1) ^ inverts(line), earlier = 0;

		if (!(mask >> i & 1))
			continue;
		for (int other = 0; other < leader->member_count && !chip->can_sleep; other++)
			earlier += leader->members[other] < leader->members[i];
		is_new |= level != line->cached;
		line->cached = level;
		if (chip->driver == ANY_DRIVER && !lost)
			move(line, level, time + earlier * LINE_GAP_NS);
	}
	if (chip->driver != ANY_DRIVER && (is_new || chip->driver != MCP23S08))
		send_register(chip, 0, time);
}

/* As direction_output() and direction_input(). Returns whether that failed. */
static int set_direction(struct line *line, int is_output, int level, int64_t time)
{
	struct chip *chip = chip_of(line);
	int always = chip->driver == PCA953X, has_new_level = level != line->cached;

	if (is_output)
		line->cached = level;
	if (chip->driver == ANY_DRIVER) {
		int lost = is_output && is_lost(chip);

		if (is_output && !lost)
			move(line, level, time);
		return lost;
	}
	if (chip->driver == PCF857X) {
		line->cached_as_output = is_output;
		return send_register(chip, 0, time);
	}
	if (is_output && (always || has_new_level) && send_register(chip, 0, time))
		return 1;
	if (!always && line->cached_as_output == is_output)
		return 0;
	line->cached_as_output = is_output;
	return send_register(chip, 1, time);
}

static int is_upset(void)
{
	if (shared->countdown <= 0 || --shared->countdown)
		return 0;
	if (shared->pulsed_line < 0)
		return 1;

	struct gpio_v2_line_event edges[] = { { .id = GPIO_V2_LINE_EVENT_RISING_EDGE },
					      { .id = GPIO_V2_LINE_EVENT_FALLING_EDGE } };
	int fd = open_at_home("/line", shared->pulsed_line, O_WRONLY | O_NONBLOCK);

	syscall(SYS_write, fd, edges, sizeof(edges));
	syscall(SYS_close, fd);
	return 0;
}

/* A request lives as long as the lock on its first line's FIFO. */
static const char *holder(const struct line *line)
{
	if (line->foreign[0] || line->leader < 0)
		return line->foreign[0] ? line->foreign : NULL;
	/* Or a child that is spawned meanwhile would keep the lock. */
	int fd = open_at_home("/line", line->leader, O_RDWR | O_CLOEXEC);
	int held = flock(fd, LOCK_SH | LOCK_NB) < 0;

	syscall(SYS_close, fd);
	return held ? line->consumer : NULL;
}

/* As in the kernel, a line's edge detector is stopped before the new one is refused. */
static int configure(struct line *line, const struct gpio_v2_line_config *config, unsigned int bit, int64_t time)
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
	/* A request reads the pin's real direction. */
	uint64_t direction = line->floats ? GPIO_V2_LINE_FLAG_INPUT : line->flags & directions;

	line->flags = flags & directions ? flags : flags | direction;
	line->floats = 0;
	if (line->is_loose && !chip_of(line)->can_sleep && flags & PULLS)
		line->level = !!(flags & GPIO_V2_LINE_FLAG_BIAS_PULL_UP);
	if (flags & directions && set_direction(line, !!(flags & GPIO_V2_LINE_FLAG_OUTPUT), value ^ inverts(line), time))
		return fail(EIO);

	const struct chip *chip = chip_of(line);
	int error = chip->can_sleep && line->debounce_us ? EINVAL : chip->lacks_interrupt && flags & EDGES ? ENXIO : 0;

	if (error)
		line->flags &= ~(uint64_t)EDGES;
	if (flags & EDGES)
		note(WATCHED + (line - shared->lines), !error, time);
	return error ? fail(error) : 0;
}

static int request_lines(int chip, struct gpio_v2_line_request *request)
{
	struct line *lines = &shared->lines[chip * LINES];
	int leader = chip * LINES + (int)request->offsets[0];
	char stale[4096];

	stall(&shared->chips[chip].stall_us);
	for (unsigned int i = 0; i < request->num_lines; i++) {
		if (request->offsets[i] >= (uint32_t)shared->chips[chip].line_count)
			return fail(EINVAL);
		if (holder(&lines[request->offsets[i]]))
			return fail(EBUSY);
		if (lines[request->offsets[i]].broken || (shared->chips[chip].is_dead && !shared->chips[chip].driver))
			return fail(EIO);
		/* Its last holder may have been killed, with no chance to close it here. */
		if (lines[request->offsets[i]].leader >= 0)
			release(&lines[request->offsets[i]]);
	}
	for (int i = 0; i < LINES; i++)
		if (lines[i].leader == leader) {
			release(&lines[i]);
			lines[i].leader = -1;
		}
	request->fd = open_at_home("/line", leader, O_RDWR | O_CLOEXEC | O_NONBLOCK);
	flock(request->fd, LOCK_EX);
	while (read(request->fd, stale, sizeof(stale)) > 0)
		;
	fcntl(request->fd, F_SETFL, 0);

	int64_t time = now();
	shared->lines[leader].member_count = (int32_t)request->num_lines;
	for (unsigned int i = 0; i < request->num_lines; i++) {
		struct line *line = &lines[request->offsets[i]];

		shared->lines[leader].members[i] = (uint16_t)(line - shared->lines);
		line->leader = leader;
		memcpy(line->consumer, request->consumer, sizeof(line->consumer));
		if (configure(line, &request->config, i, time) < 0) {
			syscall(SYS_close, request->fd);
			return -1;
		}
	}
	return 0;
}

static int chip_ioctl(int fd, int chip, unsigned long command, void *argument)
{
	pause_if_asked(&shared->chips[chip]);
	/* As in gpio_ioctl(), a chip that has been removed stays so for whoever had it open. */
	if (!shared->chips[chip].line_count || lseek(fd, 0, SEEK_CUR) != shared->chips[chip].removals)
		return fail(ENODEV);
	if (command == GPIO_GET_CHIPINFO_IOCTL) {
		struct gpiochip_info *info = argument;

		snprintf(info->name, sizeof(info->name), "gpiochip%d", chip);
		memcpy(info->label, shared->chips[chip].label, sizeof(info->label));
		info->lines = (uint32_t)shared->chips[chip].line_count;
		return 0;
	}
	if (command == GPIO_V2_GET_LINEINFO_IOCTL) {
		struct gpio_v2_line_info *info = argument;

		if (info->offset >= (uint32_t)shared->chips[chip].line_count)
			return fail(EINVAL);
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

	stall(&chip_of(leader)->stall_us);
	/* pca953x_gpio_set_multiple() and its kin return nothing, so only a read shows a dead bus. */
	if (is_upset() || (leader->broken && command != GPIO_V2_LINE_SET_CONFIG_IOCTL))
		return setting && chip_of(leader)->can_sleep ? 0 : fail(EIO);
	if (command == GPIO_V2_LINE_SET_CONFIG_IOCTL) {
		if (chip_of(leader)->is_dead && !chip_of(leader)->driver)
			return fail(EIO);
		for (int i = 0; i < leader->member_count; i++)
			if (configure(&shared->lines[leader->members[i]], (void *)values, (unsigned int)i, now()) < 0)
				return -1;
		return 0;
	}
	if (chip_of(leader)->is_dead && !setting)
		return fail(EIO);
	if (!setting && command != GPIO_V2_LINE_GET_VALUES_IOCTL)
		return fail(EINVAL);
	if (setting && !(leader->flags & GPIO_V2_LINE_FLAG_OUTPUT))
		return fail(EPERM);
	leader->reads += !setting;
	if ((setting || leader->flags & EDGES) && (leader->stall_always || (leader->stall_in && !--leader->stall_in)))
		stall(&leader->stall_us);

	int64_t time = now();
	uint64_t bits = 0;

	while (setting && now() < time + (leader->member_count - 1) * LINE_GAP_NS)
		;
	if (setting)
		drive(leader, values->bits, values->mask, time);
	for (int i = 0; i < leader->member_count; i++) {
		const struct line *line = &shared->lines[leader->members[i]];

		bits |= (uint64_t)((line->level && !line->reads_low) ^ inverts(line)) << i;
	}
	if (!setting)
		values->bits = bits;
	if (leader->flags & EDGES) {
		last_read = leader;
		last_value = bits & 1;
	}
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
				return is_upset() ? fail(EIO) : chip_ioctl(fd, chip, (uint32_t)command, argument);
		for (int line = 0; line < CHIPS * LINES; line++)
			if (shared->lines[line].inode == status.st_ino) {
				pause_if_asked(&shared->chips[line / LINES]);
				if (shared->lines[line].inode == status.st_ino)
					return line_ioctl(&shared->lines[line], (uint32_t)command, argument);
			}
		/* A request that has outlived its chip. */
		if (S_ISFIFO(status.st_mode))
			return fail(ENODEV);
	}
	return (int)syscall(SYS_ioctl, fd, command, argument);
}

/* Once a line's reader waits again, it has acted on what it read. */
int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask)
{
	int (*real)(struct pollfd *, nfds_t, const struct timespec *, const sigset_t *) = dlsym(RTLD_NEXT, "ppoll");

	if (last_read)
		note(SEEN + (last_read - shared->lines), (uint32_t)last_value, now());
	last_read = NULL;
	return real(fds, count, timeout, mask);
}

int close(int fd)
{
	struct stat64 status;

	if (shared && !fstat64(fd, &status) && S_ISFIFO(status.st_mode))
		for (int line = 0; line < CHIPS * LINES; line++) {
			struct line *leader = &shared->lines[line];

			if (leader->inode != status.st_ino)
				continue;
			if (leader->flags & EDGES)
				note(WATCHED + line, 0, now());
			for (int i = 0; i < leader->member_count; i++)
				release(&shared->lines[leader->members[i]]);
		}
	return (int)syscall(SYS_close, fd);
}

/* The PWM core refuses a duty above the period, and a period of 0. This driver has one polarity. */
static ssize_t store(int fd, int index, const char *text, size_t length)
{
	int first = index - index % PER_CHANNEL;
	struct attribute *attributes = &shared->attributes[first];
	char digits[16] = "";

	index -= first;
	memcpy(digits, text, length < sizeof(digits) ? length : sizeof(digits) - 1);
	uint32_t value = (uint32_t)strtoul(digits, NULL, 10);
	uint32_t period = index == PERIOD ? value : attributes[PERIOD].value;

	if (attributes[index].broken || is_upset())
		return fail(EIO);
	if (index != DAC && (index == POLARITY || !period || (index == DUTY ? value : attributes[DUTY].value) > period))
		return fail(EINVAL);
	if (value && value < attributes[index].least)
		return fail(EINVAL);
	attributes[index].stalls += attributes[index].stall_us > 0;
	stall(&attributes[index].stall_us);
	attributes[index].value = value;
	note(ATTRIBUTE + first + index, value, now());
	return ftruncate(fd, 0) ? -1 : syscall(SYS_write, fd, text, length);
}

ssize_t write(int fd, const void *data, size_t length)
{
	struct stat64 status;

	if (shared && shared->attributes[0].inode && !fstat64(fd, &status) && S_ISREG(status.st_mode))
		for (int index = 0; index < ATTRIBUTES && shared->attributes[index].inode; index++)
			if (shared->attributes[index].inode == status.st_ino)
				return store(fd, index, data, length);
	return syscall(SYS_write, fd, data, length);
}
