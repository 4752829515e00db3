#include "_cgo_export.h"

const GstPluginDesc *gst_plugin_genlock_get_desc(void) {
  static GstPluginDesc description = {
      GST_VERSION_MAJOR, GST_VERSION_MINOR, "genlock", "True capture times for cameras", genlockInit,
      NULL,              "MIT/X11",         "genlock", "genlock",                        "genlock",
  };
  if (!description.version)
    description.version = genlockVersion();
  return &description;
}
