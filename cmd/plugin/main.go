// Command plugin is libgstgenlock.so: genlock's elements for other GStreamer programs.
package main

// #cgo pkg-config: gstreamer-1.0
// #include <gst/gst.h>
import "C"

import (
	"unsafe"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements"
	"genlock/internal/version"
)

//export genlockVersion
func genlockVersion() *C.char { return C.CString(version.Version) }

//export genlockInit
func genlockInit(plugin *C.GstPlugin) C.gboolean {
	if elements.Register(gst.FromGstPluginUnsafeNone(unsafe.Pointer(plugin))) != nil {
		return C.FALSE
	}
	return C.TRUE
}

func main() {}
