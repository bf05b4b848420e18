/* The least that sampling ten times a second can cost: read, and sleep. */
#include <fcntl.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

int main(void)
{
	static char buf[1 << 22];
	const struct timespec interval = {0, 100 * 1000 * 1000};
	int fd = open("/proc/stat", O_RDONLY);

	while (pread(fd, buf, sizeof buf, 0) > 0)
		nanosleep(&interval, NULL);
	perror("/proc/stat");
	return 1;
}
