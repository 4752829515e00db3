package demo_test

import (
	"fmt"
	"log/slog"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
)

func TestRealTimeAnyNodeRestreamsAnyCamera(t *testing.T) {
	s := newSite(t, 1)
	if s == nil {
		return
	}
	// Node c has room for one camera, which it has before the others come.
	const token = "a-token-for-the-restream"
	must(t, s.nodes["c"].Configure(
		"max_cameras = 1\n"+s.text+"[rtsp]\nlisten = ':8554'\ntoken = '"+token+"'\n", s.etcd.URL))
	s.start("c")
	s.until("c", "one camera", func(r status.Report) bool { return len(r.Streams) == 1 })
	s.start("a", "b")
	// The delay of a connection falls by one frame after its first 100, which a recorder cannot tell from an extra frame.
	r := s.until("c", "all to be recorded", func(r status.Report) bool {
		return !slices.ContainsFunc(r.Streams, func(s status.Stream) bool { return s.Frames <= 100 }) &&
			len(r.Streams) == cameraCount && len(camerasOf(r, "a")) > 1 && len(camerasOf(r, "b")) > 1
	})
	camera := camerasOf(r, "a")[0]

	viewer := &demo.Node{Folder: t.TempDir(), Command: s.nodes["c"].Command[len(s.enter["c"]):]}
	must(t, os.WriteFile(viewer.ConfigPath(), fmt.Appendf(nil, "[storage]\nsegment = '10s'\n[[camera]]\nname = %q\n"+
		"url = 'rtsp://any:%s@10.9.0.103:8554/%[1]s'\n", camera, token), 0o600))
	must(t, viewer.Start())
	t.Cleanup(func() { must(t, viewer.End(syscall.SIGKILL)) })
	watch := func(length time.Duration) {
		until := time.Now().Add(length).UnixMicro()
		testkit.Until(t, "frames through node c", func() bool {
			r, err := status.Ask(t.Context(), archive.StateDir(viewer.Dir()))
			return err == nil && r.Streams[0].LastFrameUS > until && r.Streams[0].Frames > 30
		})
	}
	watch(5 * time.Second)
	must(t, s.nodes["a"].End(syscall.SIGTERM))
	watch(3 * time.Second)
	must(t, viewer.End(syscall.SIGTERM))

	a, err := archive.Open(t.Context(), viewer.Dir(), slog.New(slog.DiscardHandler))
	must(t, err)
	defer func() { must(t, a.Close()) }()
	c, err := demo.CountIn(t.Context(), a, camera)
	if t.Logf("%+v", c); err != nil || c.Repeated > 0 || c.Over > 0 {
		t.Errorf("got %+v: %v", c, err)
	}
	testkit.Aim(t, "the worst error", c.Worst, 5*time.Millisecond)
}
