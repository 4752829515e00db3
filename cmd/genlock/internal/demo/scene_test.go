package demo_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/etcd"
	"genlock/internal/testkit"
)

func TestRealTimeNodesCalibrateEachOthersCamerasByTheScene(t *testing.T) {
	if !testkit.Accuracy() {
		t.Skip("the check gives way to all other work, so only make accuracy waits for it")
	}
	const hidden = 180 * time.Millisecond
	server, err := cameras.Serve(cameras.Options{}, cameras.Camera{Name: "door", Lamp: true},
		cameras.Camera{Name: "eaves", Lamp: true, Reports: cameras.ReportsNone, EncoderDelay: hidden})
	must(t, err)
	defer server.Close()
	genlock, err := binary()
	must(t, err)
	dir := t.TempDir()
	store, err := etcd.Start(dir, "127.0.0.1")
	must(t, err)
	defer store.Kill()
	text := fmt.Sprintf("[calibration]\nscene = true\n[[camera]]\nname = 'door'\nurl = %q\n"+
		"[[camera]]\nname = 'eaves'\nurl = %q\n", server.URL("door"), server.URL("eaves"))
	var node *demo.Node
	for _, name := range []string{"a", "b"} {
		n := &demo.Node{Name: name, Folder: filepath.Join(dir, name), Command: []string{genlock}}
		must(t, n.Configure(text, store.URL))
		must(t, n.Start())
		defer func() { must(t, n.End(syscall.SIGTERM)) }()
		node = n
	}
	var eaves quality.Track
	testkit.Until(t, "the camera that hides its delay to be calibrated", func() bool {
		r, err := node.Report(t.Context())
		i := slices.IndexFunc(r.Streams, func(s status.Stream) bool { return s.Camera == "eaves" && s.Known == "scene" })
		if err != nil || i < 0 || !demo.Settled(r, 2, 2) {
			return false
		}
		eaves = *r.Streams[i].Time.Track("video")
		return true
	})
	if off := eaves.OffsetUS - hidden.Microseconds(); max(off, -off) > min(eaves.BoundUS, 20_000) {
		t.Errorf("it has %+v", eaves)
	}
}
