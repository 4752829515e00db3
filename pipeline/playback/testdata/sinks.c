/* Sinks that log when, on CLOCK_MONOTONIC, they show and sound what they get.
 * Each entry of a log is that time and a size in 64 bits each, and then the data.
 * The sound card's crystal is 2% fast, so video that ignored it would soon show. */
#include <gst/audio/audio.h>
#include <gst/base/gstbasesink.h>
#include <stdio.h>

#define PACKAGE "test"
#define RATE (48000 * 1.02)

static void note(const char *variable, gint64 micros, const void *data, gint64 size) {
  FILE *log = fopen(g_getenv(variable), "a");
  gint64 head[] = {micros, size};
  fwrite(head, sizeof head, 1, log);
  fwrite(data, 1, size, log);
  fclose(log);
}

static void describe(gpointer class, const char *caps) {
  gst_element_class_set_static_metadata(class, "test", "Sink", "test", "test");
  gst_element_class_add_pad_template(class, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, gst_caps_from_string(caps)));
}

typedef GstBaseSink Screen;
typedef GstBaseSinkClass ScreenClass;
G_DEFINE_TYPE(Screen, screen, GST_TYPE_BASE_SINK)

static GstFlowReturn show(GstBaseSink *sink, GstBuffer *buffer) {
  GstMapInfo map;
  gst_buffer_map(buffer, &map, GST_MAP_READ);
  note("SCREEN_LOG", g_get_monotonic_time(), map.data, map.size);
  gst_buffer_unmap(buffer, &map);
  return GST_FLOW_OK;
}

static void screen_class_init(ScreenClass *class) {
  describe(class, "video/x-raw, format=I420");
  class->render = show;
}

static void screen_init(Screen *screen) {}

typedef struct {
  GstAudioSink parent;
  double played_until;
} Speaker;
typedef GstAudioSinkClass SpeakerClass;
G_DEFINE_TYPE(Speaker, speaker, GST_TYPE_AUDIO_SINK)

static gboolean prepare(GstAudioSink *sink, GstAudioRingBufferSpec *spec) { return TRUE; }

static gboolean unprepare(GstAudioSink *sink) { return TRUE; }

/* The card holds 100 ms, so that it plays on while a busy machine keeps us waiting. */
static gint play(GstAudioSink *sink, gpointer data, guint size) {
  Speaker *s = (Speaker *)sink;
  s->played_until = MAX(s->played_until, g_get_monotonic_time());
  g_usleep(MAX(0, s->played_until - g_get_monotonic_time() - 100000));
  note("SPEAKER_LOG", s->played_until, data, size);
  s->played_until += size / 4 / RATE * 1e6;
  return size;
}

static guint delay(GstAudioSink *sink) { return MAX(0, ((Speaker *)sink)->played_until - g_get_monotonic_time()) * RATE / 1e6; }

static void speaker_class_init(SpeakerClass *class) {
  describe(class, "audio/x-raw, format=F32LE, channels=1, rate=48000, layout=interleaved");
  class->prepare = prepare;
  class->unprepare = unprepare;
  class->write = play;
  class->delay = delay;
}

static void speaker_init(Speaker *speaker) {}

static gboolean init(GstPlugin *plugin) {
  return gst_element_register(plugin, "testscreen", 0, screen_get_type()) &&
         gst_element_register(plugin, "testspeaker", 0, speaker_get_type());
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, sinks, "test", init, "1", "MIT/X11", "test", "test")
