// A video device for a real ffmpeg, loaded with LD_PRELOAD. A path with "/video" in it is a camera,
// and one with "/video-meta" its metadata node. $DEVICE is a folder: "formats" lists four-letter
// codes, "H264.1" and so on are frames, and what is asked of the device is added to "asked".
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { BUFFERS = 4, BUFFER_BYTES = 4 << 20 };
static const unsigned SIZES[][2] = {{160, 120}, {1920, 1080}, {320, 240}};
static int device = -1, is_metadata, frames;
static struct v4l2_pix_format format = {.width = 1920, .height = 1080};
static struct v4l2_fract interval = {1, 30};
static char *buffers[BUFFERS];

static FILE *file(const char *mode, const char *name, ...) {
  char own[64], path[4096];
  va_list args;
  va_start(args, name);
  vsnprintf(own, sizeof own, name, args);
  snprintf(path, sizeof path, "%s/%s", getenv("DEVICE"), own);
  return fopen(path, mode);
}

static unsigned code_at(unsigned index) {
  unsigned code = 0;
  FILE *list = file("r", "formats");
  if (fseek(list, 5 * index, SEEK_SET) || fread(&code, 4, 1, list) != 1) code = 0;
  fclose(list);
  return code;
}

int open64(const char *path, int flags, ...) {
  va_list args;
  va_start(args, flags);
  if (!strstr(path, "/video")) return syscall(SYS_openat, AT_FDCWD, path, flags, va_arg(args, int));
  is_metadata = strstr(path, "/video-meta") != NULL;
  return device = syscall(SYS_openat, AT_FDCWD, "/dev/zero", O_RDWR);
}
int open(const char *, int, ...) __attribute__((alias("open64")));

void *mmap64(void *at, size_t bytes, int protection, int flags, int fd, off64_t offset) {
  int is_ours = fd >= 0 && fd == device;
  void *mapped = (void *)syscall(SYS_mmap, at, bytes, protection, flags, fd, is_ours ? 0 : offset);
  if (is_ours) buffers[offset / BUFFER_BYTES] = mapped;
  return mapped;
}
void *mmap(void *, size_t, int, int, int, off_t) __attribute__((alias("mmap64")));

static unsigned queued[BUFFERS], first, count;

static void give_frame(struct v4l2_buffer *buffer) {
  struct timespec now;
  usleep(1000000 * interval.numerator / interval.denominator);
  clock_gettime(CLOCK_MONOTONIC, &now);
  buffer->index = queued[first++ % BUFFERS], count--;
  buffer->timestamp = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
  buffer->bytesused = 2 * format.width * format.height;
  FILE *frame = file("r", "%.4s.%d", (char *)&format.pixelformat, ++frames);
  if (!frame) frame = file("r", "%.4s.%d", (char *)&format.pixelformat, frames = 1);
  if (!frame) return;
  buffer->bytesused = fread(buffers[buffer->index], 1, BUFFER_BYTES, frame);
  fclose(frame);
}

static int answer(unsigned request, void *argument) {
  struct v4l2_fmtdesc *listed = argument;
  struct v4l2_frmsizeenum *size = argument;
  struct v4l2_buffer *buffer = argument;
  struct v4l2_captureparm *capture = &((struct v4l2_streamparm *)argument)->parm.capture;
  struct v4l2_pix_format *pixels = &((struct v4l2_format *)argument)->fmt.pix;
  if (is_metadata && request != VIDIOC_QUERYCAP) return ENOTTY;
  switch (request) {
    case VIDIOC_QUERYCAP:
      *(struct v4l2_capability *)argument =
          (struct v4l2_capability){.capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING};
      return 0;
    case VIDIOC_G_INPUT:
      return *(int *)argument = 0;
    case VIDIOC_ENUM_FMT:
      listed->pixelformat = code_at(listed->index);
      listed->flags = listed->pixelformat == V4L2_PIX_FMT_YUYV ? 0 : V4L2_FMT_FLAG_COMPRESSED;
      strcpy((char *)listed->description, "Made 4:2:2");
      return listed->pixelformat ? 0 : EINVAL;
    case VIDIOC_ENUM_FRAMESIZES:
      if (size->index > 2) return EINVAL;
      size->type = V4L2_FRMSIZE_TYPE_DISCRETE;
      size->discrete = (struct v4l2_frmsize_discrete){SIZES[size->index][0], SIZES[size->index][1]};
      return 0;
    case VIDIOC_S_FMT:
      format = *pixels;
      return 0;
    case VIDIOC_G_FMT:
      *pixels = format;
      return 0;
    case VIDIOC_S_PARM:
      interval = capture->timeperframe;
      return 0;
    case VIDIOC_G_PARM:
      *capture = (struct v4l2_captureparm){.capability = V4L2_CAP_TIMEPERFRAME, .timeperframe = interval};
      return 0;
    case VIDIOC_REQBUFS:
      ((struct v4l2_requestbuffers *)argument)->count = BUFFERS;
      return 0;
    case VIDIOC_QUERYBUF:
      buffer->length = BUFFER_BYTES, buffer->m.offset = buffer->index * BUFFER_BYTES;
      return 0;
    case VIDIOC_QBUF:
      queued[(first + count++) % BUFFERS] = buffer->index;
      return 0;
    case VIDIOC_DQBUF:
      if (count == 0) return EAGAIN;
      give_frame(buffer);
      return 0;
    case VIDIOC_STREAMON: {
      FILE *asked = file("a", "asked");
      fprintf(asked, "%.4s %ux%u %u\n", (char *)&format.pixelformat, format.width, format.height,
              interval.denominator / interval.numerator);
      return fclose(asked);
    }
    case VIDIOC_S_INPUT:
    case VIDIOC_ENUMINPUT:
    case VIDIOC_STREAMOFF:
      return 0;
    default:
      return ENODATA;
  }
}

int ioctl(int fd, unsigned long request, ...) {
  va_list args;
  va_start(args, request);
  void *argument = va_arg(args, void *);
  if (fd != device) return syscall(SYS_ioctl, fd, request, argument);
  return (errno = answer(request, argument)) ? -1 : 0;
}
