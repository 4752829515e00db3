#ifndef GENLOCK_GSTC_H
#define GENLOCK_GSTC_H

#include <gst/gst.h>
#include <stdint.h>

/* GenlockArrival is what genlocksrc knows of a frame and genlockretime needs. */
typedef struct {
  gint64 arrival;
  guint32 rtp;
  gint32 samples;
  gint32 lost;
  /* session is not 0 for an RTP packet inside an rtpbin. */
  guint32 session;
} GenlockArrival;

typedef struct {
  GstBuffer *buffer;
  GenlockArrival arrival;
} GenlockTaken;

// This is passed by value, so that Go need not allocate it. info is opaque, since Go would take its unset fields for
// pointers.
typedef struct {
  gboolean ok;
  guint8 *data;
  gsize size;
  char info[sizeof(GstMapInfo)];
} GenlockMapping;

GenlockMapping gstc_map(GstBuffer *buffer);
void gstc_unmap(GstBuffer *buffer, GenlockMapping mapping);

GstBuffer *gstc_frame_new(const void *data, gsize size, GenlockArrival arrival);
void gstc_set_arrival(GstBuffer *buffer, GenlockArrival arrival);
GenlockTaken gstc_take_arrival(GstBuffer *buffer);
void gstc_set_capture(GstBuffer *buffer, guint64 unix_nanos);
guint64 gstc_get_capture(GstBuffer *buffer);

GstPad *gstc_pad_new(GstElement *element, const char *name, uintptr_t handle);
GstElement *gstc_upstream(GstPad *pad, const char *factory);
GstPad *gstc_tap(GstElement *element, const char *name, uintptr_t handle);
void gstc_watch_pads(GstElement *element, uintptr_t handle);
void gstc_watch_bus(GstElement *pipeline, uintptr_t handle);
/* Sets foreign_now to the time on the element's clock, or to -1 if that is CLOCK_MONOTONIC. */

// foreign_now is the time of the element's clock, or -1 if that is UST.
typedef struct {
  gint64 time, foreign_now;
} GenlockBase;

GstClock *gstc_ust_clock(void);
GenlockBase gstc_base_time(GstElement *element);
GType gstc_buffer_type(void);

/* If it fails for want of an element, it sets missing to that name, which the caller frees. */
GstElement *gstc_parse(const char *description, gchar **missing, GError **error);
gboolean gstc_window_closed(GstMessage *message, const GError *error);
void gstc_probe(GstElement *element, const char *name, uintptr_t handle);
void gstc_watch_rtp(GstElement *pipeline);
void gstc_forget_plugin(const char *name);
/* The caller frees the name, which is NULL if the registry has no such plugin. */
char *gstc_plugin_in_file(const char *path);
uintptr_t gstc_context_handle(GstElement *pipeline, const char *type);
void gstc_set_context_handle(GstElement *pipeline, const char *type, uintptr_t handle);
char *gstc_dot(GstElement *bin);

#endif
