/*
 * Preloaded, it makes plain files behave as those of /sys/class/backlight do. fake_backlight.py plays the kernel:
 * each write goes to its socket, and waits for the outcome.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define FDS 4096

/* Spares every other descriptor the look-up of its path. */
static bool was_attribute[FDS];

static bool is_attribute_path(const char *path)
{
	return strstr(path, "/sys/") && strstr(path, "/backlight/");
}

static bool path_of(int fd, char path[PATH_MAX])
{
	char link[32];

	if (fd < 0 || fd >= FDS || !was_attribute[fd])
		return false;
	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	ssize_t length = readlink(link, path, PATH_MAX - 1);

	path[length < 0 ? 0 : length] = 0;
	return is_attribute_path(path);
}

static int fail(int error)
{
	errno = error;
	return -1;
}

int open64(const char *path, int flags, ...)
{
	char marker[PATH_MAX];
	va_list arguments;

	va_start(arguments, flags);
	mode_t mode = va_arg(arguments, mode_t);

	va_end(arguments);
	if (!is_attribute_path(path))
		return REAL(open64)(path, flags, mode);
	/* The tests may run as root, whom no file's mode stops. */
	snprintf(marker, sizeof(marker), "%s.denied", path);
	if ((flags & O_ACCMODE) != O_RDONLY && !access(marker, F_OK))
		return fail(EACCES);
	int fd = REAL(open64)(path, flags & ~O_TRUNC, mode);

	if (fd >= 0 && fd < FDS)
		was_attribute[fd] = true;
	return fd;
}

static ssize_t store(const char *path, const void *data, size_t length)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	char message[PATH_MAX + 64];
	unsigned char error = EIO;

	if (strstr(path, " (deleted)"))
		return fail(ENODEV);
	int kernel = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	snprintf(address.sun_path, sizeof(address.sun_path), "%s", getenv("FAKE_BACKLIGHT"));
	snprintf(message, sizeof(message), "%.*s %s", (int)length, (const char *)data, path);
	if (!connect(kernel, (struct sockaddr *)&address, sizeof(address))) {
		send(kernel, message, strlen(message), MSG_NOSIGNAL);
		while (recv(kernel, &error, 1, 0) < 0 && errno == EINTR)
			;
	}
	close(kernel);
	return error ? fail(error) : (ssize_t)length;
}

ssize_t write(int fd, const void *data, size_t length)
{
	char path[PATH_MAX];

	return path_of(fd, path) ? store(path, data, length) : REAL(write)(fd, data, length);
}

ssize_t pwrite64(int fd, const void *data, size_t length, off64_t offset)
{
	char path[PATH_MAX];

	return path_of(fd, path) ? store(path, data, length) : REAL(pwrite64)(fd, data, length, offset);
}

ssize_t pread64(int fd, void *data, size_t length, off64_t offset)
{
	char path[PATH_MAX];

	if (path_of(fd, path) && strstr(path, " (deleted)"))
		return fail(ENODEV);
	return REAL(pread64)(fd, data, length, offset);
}

/* actual_brightness is a FIFO here, which is readable where the kernel's file has POLLPRI. */
int epoll_ctl(int epoll, int operation, int fd, struct epoll_event *event)
{
	char path[PATH_MAX];

	if (event && event->events & EPOLLPRI && path_of(fd, path))
		event->events |= EPOLLIN;
	return REAL(epoll_ctl)(epoll, operation, fd, event);
}
