#include "gstc.h"

#include <string.h>

#include "_cgo_export.h"

typedef struct {
  GstMeta meta;
  GenlockArrival value;
} GenlockArrivalMeta;

static gboolean arrival_init(GstMeta *meta, gpointer params, GstBuffer *buffer) { return TRUE; }

static gboolean arrival_copy(GstBuffer *to, GstMeta *meta, GstBuffer *from, GQuark type, gpointer data) {
  if (GST_META_TRANSFORM_IS_COPY(type)) {
    GenlockArrivalMeta *copy = (GenlockArrivalMeta *)gst_buffer_add_meta(to, meta->info, NULL);
    copy->value = ((GenlockArrivalMeta *)meta)->value;
  }
  return TRUE;
}

static const GstMetaInfo *arrival_info(void) {
  static const GstMetaInfo *info;
  if (g_once_init_enter(&info)) {
    static const gchar *tags[] = {NULL};
    GType api = gst_meta_api_type_register("GenlockArrivalMetaAPI", tags);
    g_once_init_leave(&info, gst_meta_register(api, "GenlockArrivalMeta", sizeof(GenlockArrivalMeta),
                                               arrival_init, NULL, arrival_copy));
  }
  return info;
}

void gstc_set_arrival(GstBuffer *buffer, GenlockArrival arrival) {
  ((GenlockArrivalMeta *)gst_buffer_add_meta(buffer, arrival_info(), NULL))->value = arrival;
}

GstBuffer *gstc_frame_new(const void *data, gsize size, GenlockArrival arrival) {
  GstBuffer *buffer = gst_buffer_new_allocate(NULL, size, NULL);
  gst_buffer_fill(buffer, 0, data, size);
  gstc_set_arrival(buffer, arrival);
  return buffer;
}

GenlockMapping gstc_map(GstBuffer *buffer) {
  GstMapInfo info;
  if (!gst_buffer_map(buffer, &info, GST_MAP_READ)) return (GenlockMapping){0};
  GenlockMapping mapping = {TRUE, info.data, info.size};
  memcpy(mapping.info, &info, sizeof info);
  return mapping;
}

void gstc_unmap(GstBuffer *buffer, GenlockMapping mapping) {
  GstMapInfo info;
  memcpy(&info, mapping.info, sizeof info);
  gst_buffer_unmap(buffer, &info);
}

GenlockTaken gstc_take_arrival(GstBuffer *buffer) {
  GenlockTaken taken = {gst_buffer_make_writable(buffer)};
  GstMeta *meta = gst_buffer_get_meta(taken.buffer, arrival_info()->api);
  if (meta) {
    taken.arrival = ((GenlockArrivalMeta *)meta)->value;
    gst_buffer_remove_meta(taken.buffer, meta);
  }
  return taken;
}

static GstCaps *unix_time_caps(void) {
  static GstCaps *caps;
  if (g_once_init_enter(&caps)) {
    GstCaps *made = gst_caps_new_empty_simple("timestamp/x-unix");
    GST_MINI_OBJECT_FLAG_SET(made, GST_MINI_OBJECT_FLAG_MAY_BE_LEAKED);
    g_once_init_leave(&caps, made);
  }
  return caps;
}

void gstc_set_capture(GstBuffer *buffer, guint64 unix_nanos) {
  GstReferenceTimestampMeta *meta = gst_buffer_get_reference_timestamp_meta(buffer, unix_time_caps());
  if (meta)
    meta->timestamp = unix_nanos;
  else
    gst_buffer_add_reference_timestamp_meta(buffer, unix_time_caps(), unix_nanos, GST_CLOCK_TIME_NONE);
}

guint64 gstc_get_capture(GstBuffer *buffer) {
  GstReferenceTimestampMeta *meta = gst_buffer_get_reference_timestamp_meta(buffer, unix_time_caps());
  return meta ? meta->timestamp : GST_CLOCK_TIME_NONE;
}

static GstFlowReturn on_chain(GstPad *pad, GstObject *parent, GstBuffer *buffer) {
  return gstcChain((uintptr_t)pad->querydata, pad, buffer);
}

static gboolean on_event(GstPad *pad, GstObject *parent, GstEvent *event) {
  return gstcEvent((uintptr_t)pad->querydata, pad, event);
}

static gboolean on_query(GstPad *pad, GstObject *parent, GstQuery *query) {
  return gstcQuery((uintptr_t)pad->querydata, pad, query);
}

static void forget(gpointer handle) { gstcForget((uintptr_t)handle); }

static GstPad *handled(GstPad *pad, uintptr_t handle) {
  gst_pad_set_query_function_full(pad, on_query, (gpointer)handle, forget);
  gst_pad_set_event_function(pad, on_event);
  if (GST_PAD_IS_SINK(pad))
    gst_pad_set_chain_function(pad, on_chain);
  return pad;
}

GstPad *gstc_pad_new(GstElement *element, const char *name, uintptr_t handle) {
  return handled(gst_pad_new_from_template(gst_element_get_pad_template(element, name), name), handle);
}

GstPad *gstc_tap(GstElement *element, const char *name, uintptr_t handle) {
  GstPad *theirs = gst_element_get_static_pad(element, name);
  gboolean feeds = GST_PAD_IS_SINK(theirs);
  GstPad *ours = gst_object_ref_sink(handled(gst_pad_new("tap", feeds ? GST_PAD_SRC : GST_PAD_SINK), handle));
  gst_pad_set_active(ours, TRUE);
  gst_pad_link_full(feeds ? ours : theirs, feeds ? theirs : ours, GST_PAD_LINK_CHECK_NOTHING);
  gst_object_unref(theirs);
  return ours;
}

/* Returns a reference to the first pad that feeds a source pad from inside its element or bin. */
static GstPad *fed_by(GstPad *pad) {
  GstIterator *links = gst_pad_iterate_internal_links(pad);
  if (!links)
    return NULL;
  GValue item = G_VALUE_INIT;
  GstIteratorResult result;
  while ((result = gst_iterator_next(links, &item)) == GST_ITERATOR_RESYNC)
    gst_iterator_resync(links);
  GstPad *first = result == GST_ITERATOR_OK ? g_value_dup_object(&item) : NULL;
  g_value_unset(&item);
  gst_iterator_free(links);
  return first;
}

GstElement *gstc_upstream(GstPad *sink, const char *name) {
  GstElement *found = NULL;
  GstPad *source;
  gst_object_ref(sink);
  /* The count ends the walk in a pipeline that has a loop. */
  for (int left = 1000; left > 0 && sink && !found && (source = gst_pad_get_peer(sink)); left--) {
    GstElement *element = gst_pad_get_parent_element(source);
    GstElementFactory *factory = element ? gst_element_get_factory(element) : NULL;
    if (factory && g_str_equal(GST_OBJECT_NAME(factory), name))
      found = element;
    gst_clear_object(&element);
    gst_object_unref(sink);
    sink = fed_by(source);
    gst_object_unref(source);
  }
  gst_clear_object(&sink);
  return found;
}

static void on_pad(GstElement *element, GstPad *pad, gpointer handle) { gstcPadAdded((uintptr_t)handle, pad); }

static void forget_closure(gpointer handle, GClosure *closure) { forget(handle); }

void gstc_watch_pads(GstElement *element, uintptr_t handle) {
  g_signal_connect_data(element, "pad-added", G_CALLBACK(on_pad), (gpointer)handle, forget_closure, 0);
}

static GstBusSyncReply on_message(GstBus *bus, GstMessage *message, gpointer handle) {
  if (GST_MESSAGE_TYPE(message) & (GST_MESSAGE_ERROR | GST_MESSAGE_WARNING | GST_MESSAGE_EOS | GST_MESSAGE_ELEMENT))
    gstcMessage((uintptr_t)handle, message);
  gst_message_unref(message);
  return GST_BUS_DROP;
}

void gstc_watch_bus(GstElement *pipeline, uintptr_t handle) {
  GstBus *bus = gst_element_get_bus(pipeline);
  gst_bus_set_sync_handler(bus, on_message, (gpointer)handle, forget);
  gst_object_unref(bus);
}

// This is the system clock, once a pipeline has been made to run on it. It is never freed.
static GstClock *ust_clock;

GstClock *gstc_ust_clock(void) {
  if (g_once_init_enter(&ust_clock)) g_once_init_leave(&ust_clock, gst_system_clock_obtain());
  return ust_clock;
}

GenlockBase gstc_base_time(GstElement *element) {
  GST_OBJECT_LOCK(element);
  GenlockBase base = {element->base_time, -1};
  GstClock *clock = element->clock;
  clock = clock && clock != g_atomic_pointer_get(&ust_clock) ? gst_object_ref(clock) : NULL;
  GST_OBJECT_UNLOCK(element);
  if (clock) {
    GstClockType type = GST_CLOCK_TYPE_OTHER;
    if (G_OBJECT_TYPE(clock) == GST_TYPE_SYSTEM_CLOCK)
      g_object_get(clock, "clock-type", &type, NULL);
    if (type != GST_CLOCK_TYPE_MONOTONIC)
      base.foreign_now = gst_clock_get_time(clock);
    gst_object_unref(clock);
  }
  return base;
}

GType gstc_buffer_type(void) { return GST_TYPE_BUFFER; }
