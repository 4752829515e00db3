// Package elements registers genlock's GStreamer elements:
//
//   - genlocksrc plays an RTSP camera, and passes on when each frame arrived.
//   - genlockretime gives each frame its true capture time.
//   - genlockresample stretches sound so that its sample count keeps that time.
//   - genlocksink writes fragmented MP4 segments named for their capture time.
//
// gst-inspect-1.0 describes their properties, and docs/reference/elements.md gives example pipelines.
package elements

import (
	"fmt"

	"github.com/go-gst/go-gst/gst"

	"genlock/elements/internal/define"
	"genlock/elements/internal/resample"
	"genlock/elements/internal/retime"
	"genlock/elements/internal/sink"
	"genlock/elements/internal/src"
)

// Register makes the elements available by name. Pass nil to register them with
// the program itself. GStreamer must be initialized; a second call does no harm.
func Register(plugin *gst.Plugin) error {
	for _, class := range []define.Registrar{src.Class, retime.Class, resample.Class, sink.Class} {
		if name, ok := class.Register(plugin); !ok {
			return fmt.Errorf("GStreamer refused to register %s", name)
		}
	}
	return nil
}
