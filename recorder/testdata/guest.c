/* A plugin such as a third party might write.
 * guestcamera and guestcard are devices with crystals of their own, whose
 * timestamps only count on from the first, as simple drivers' do. Every 25th
 * picture is white, and a beep starts at the instant it is captured. */
#include <errno.h>
#include <gst/base/gstbasetransform.h>
#include <gst/base/gstpushsrc.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

#define PACKAGE "test"
#define FRAME (0.04 / (1 - 200e-6))
#define SAMPLE (1 / 48000.0 / (1 + 300e-6))
#define BLOCK 480

static void describe(gpointer class, GstPadDirection direction, const char *caps) {
  gst_element_class_set_static_metadata(class, "test", "Generic", "test", "test");
  gst_element_class_add_pad_template(class, gst_pad_template_new(direction == GST_PAD_SRC ? "src" : "sink", direction, GST_PAD_ALWAYS,
                                                                 gst_caps_from_string(caps)));
}

typedef struct {
  GstPushSrc parent;
  guint64 count, blocks;
} Device;

/* Both count from the start of the monotonic clock. */
static GstBuffer *capture(Device *d, double unit, double nominal, guint64 units, double delay, gsize size) {
  static GstClockTime first[2];
  GstClockTime *origin = &first[units > 1];
  if (d->count == 0) {
    d->count = g_get_monotonic_time() / 1e6 / unit + 1;
    *origin = (d->count * unit - d->count * nominal + 1e5) * GST_SECOND;
  }
  struct timespec due;
  GST_TIME_TO_TIMESPEC((GstClockTime)((d->count * unit + delay) * GST_SECOND), due);
  /* A signal may reach this thread, and no device delivers early. */
  while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL) == EINTR)
    continue;
  GstBuffer *buffer = gst_buffer_new_allocate(NULL, size, NULL);
  buffer->pts = *origin + (GstClockTime)(d->count * nominal * GST_SECOND) - 100000 * GST_SECOND - GST_ELEMENT(d)->base_time;
  buffer->offset = d->count;
  buffer->offset_end = d->count += units;
  return buffer;
}

static GstFlowReturn picture(GstPushSrc *source, GstBuffer **buffer) {
  *buffer = capture((Device *)source, FRAME, 0.04, 1, 0.033, 160 * 96);
  gst_buffer_memset(*buffer, 0, (*buffer)->offset % 25 ? 16 : 235, 160 * 96);
  return GST_FLOW_OK;
}

static GstFlowReturn sound(GstPushSrc *source, GstBuffer **buffer) {
  Device *d = (Device *)source;
  if (++d->blocks == 600) { /* an overrun, of a size that is no multiple of a block */
    d->count += 7777;
  }
  *buffer = capture(d, SAMPLE, 1 / 48000.0, BLOCK, BLOCK * SAMPLE, 4 * BLOCK);
  float samples[BLOCK];
  for (int i = 0; i < BLOCK; i++) {
    double at = ((*buffer)->offset + i) * SAMPLE, since = at - (guint64)(at / (25 * FRAME)) * 25 * FRAME;
    samples[i] = since < 0.05 ? 0.5 * sin(2 * G_PI * 1000 * since) : 0;
  }
  gst_buffer_fill(*buffer, 0, samples, sizeof samples);
  return GST_FLOW_OK;
}

static void device_init(GTypeInstance *device, gpointer class) {
  gst_base_src_set_live(GST_BASE_SRC(device), TRUE);
  gst_base_src_set_format(GST_BASE_SRC(device), GST_FORMAT_TIME);
}

static void camera_class_init(gpointer class, gpointer data) {
  describe(class, GST_PAD_SRC, "video/x-raw, format=GRAY8, width=160, height=96, framerate=25/1");
  GST_PUSH_SRC_CLASS(class)->create = picture;
}

static void card_class_init(gpointer class, gpointer data) {
  describe(class, GST_PAD_SRC, "audio/x-raw, format=F32LE, channels=1, rate=48000, layout=interleaved");
  GST_PUSH_SRC_CLASS(class)->create = sound;
}

/* guestcounter appends a byte to $GUEST_LOG for each buffer that has a capture time. */
static GstFlowReturn count(GstBaseTransform *counter, GstBuffer *buffer) {
  FILE *log = fopen(g_getenv("GUEST_LOG"), "a");
  if (gst_buffer_get_reference_timestamp_meta(buffer, NULL))
    fputc('.', log);
  fclose(log);
  return GST_FLOW_OK;
}

static GstFlowReturn stick(GstBaseTransform *element, GstBuffer *buffer) {
  for (;;)
    g_usleep(G_USEC_PER_SEC);
}

static void filter_class_init(gpointer class, gpointer function) {
  describe(class, GST_PAD_SINK, "ANY");
  describe(class, GST_PAD_SRC, "ANY");
  GST_BASE_TRANSFORM_CLASS(class)->transform_ip = function;
}

static gboolean add(GstPlugin *plugin, const char *name, GType parent, GTypeInfo info) {
  return gst_element_register(plugin, name, 0, g_type_register_static(parent, name, &info, 0));
}

static gboolean init(GstPlugin *plugin) {
  GTypeInfo camera = {sizeof(GstPushSrcClass), .class_init = camera_class_init, .instance_size = sizeof(Device), .instance_init = device_init};
  GTypeInfo counter = {sizeof(GstBaseTransformClass), .class_init = filter_class_init, .class_data = count, .instance_size = sizeof(GstBaseTransform)};
  GTypeInfo card = camera, stuck = counter;
  card.class_init = card_class_init;
  stuck.class_data = stick;
  return add(plugin, "guestcamera", GST_TYPE_PUSH_SRC, camera) && add(plugin, "guestcard", GST_TYPE_PUSH_SRC, card) &&
         add(plugin, "guestcounter", GST_TYPE_BASE_TRANSFORM, counter) && add(plugin, "gueststuck", GST_TYPE_BASE_TRANSFORM, stuck);
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, guest, "test", init, "1", "MIT/X11", "test", "test")
