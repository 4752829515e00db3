/* clerk notes what a hosted element is told of each buffer. Its name is the file that it appends to. A line has the
 * buffer's timestamp, its capture time in nanoseconds since 1970, and 1 for a discontinuity. */
#include <gst/base/gstbasetransform.h>
#include <stdio.h>

#define PACKAGE "test"

static GstFlowReturn note(GstBaseTransform *clerk, GstBuffer *buffer) {
  GstReferenceTimestampMeta *capture = gst_buffer_get_reference_timestamp_meta(buffer, NULL);
  FILE *file = fopen(GST_OBJECT_NAME(clerk), "a");
  fprintf(file, "%" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT " %d\n", buffer->pts, capture ? capture->timestamp : 0,
          GST_BUFFER_IS_DISCONT(buffer));
  fclose(file);
  return GST_FLOW_OK;
}

static void class_init(gpointer class, gpointer unused) {
  gst_element_class_set_static_metadata(class, "test", "Generic", "test", "test");
  gst_element_class_add_pad_template(class, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, GST_CAPS_ANY));
  gst_element_class_add_pad_template(class, gst_pad_template_new("src", GST_PAD_SRC, GST_PAD_ALWAYS, GST_CAPS_ANY));
  GST_BASE_TRANSFORM_CLASS(class)->transform_ip = note;
}

static gboolean init(GstPlugin *plugin) {
  GTypeInfo info = {sizeof(GstBaseTransformClass), .class_init = class_init, .instance_size = sizeof(GstBaseTransform)};
  return gst_element_register(plugin, "clerk", 0, g_type_register_static(GST_TYPE_BASE_TRANSFORM, "clerk", &info, 0));
}

GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, clerk, "test", init, "1", "MIT/X11", "test", "test")
