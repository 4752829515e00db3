package camera

import (
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"genlock/internal/clock/live"
	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/tap"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/pipeline/internal/graph"
)

func TestVideoThatDoesNotPlayIsNotCalledRecording(t *testing.T) {
	testkit.Must(t, graph.Init())
	var log strings.Builder
	var trials sync.WaitGroup
	s := &stream{host: &Host{Background: trials.Go}, running: t.Context(), log: slog.New(slog.NewTextHandler(&log, nil)),
		tap:     tap.New(live.New(live.Options{}), segment.Main),
		monitor: status.NewMonitor("a", segment.Main, &drops.Tally{}, nil)}
	s.monitor.Opened("h264")
	v := &viewer{stream: s}
	// show gives the viewer a second of a camera, whose slices are noise if it is spoilt.
	show := func(spoilt bool) status.State {
		footage, err := cameras.NewFootage(cameras.Camera{Name: "a", Audio: "none"}, testkit.Noon)
		testkit.Must(t, err)
		var format *media.Format
		for range 25 {
			units, key, truth := footage.NextVideo()
			if format == nil {
				format = &media.Format{Codec: media.H264, SPS: units[0], PPS: units[1]}
				testkit.Must(t, format.ReadParameterSets())
			}
			if slice := units[len(units)-1]; spoilt {
				slice[1], slice[2] = 0x88, 0x10 // it names a PPS that does not exist
			}
			data, err := h264.AVCC(units).Marshal()
			testkit.Must(t, err)
			v.Offer(segment.Sample{Time: model.Steady(truth.Captured.UnixNano()), Key: key, Data: data, Format: format})
		}
		trials.Wait()
		v.tried = v.tried.Add(-time.Minute)
		return s.monitor.Snapshot().State
	}
	if good, bad, again := show(false), show(true), show(false); good != status.Recording || bad != status.Undecodable ||
		again != status.Recording || strings.Count(log.String(), "does not play") != 1 {
		t.Errorf("it is %s, %s and %s, and logs %s", good, bad, again, &log)
	}
}
