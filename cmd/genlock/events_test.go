package main

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"genlock/internal/sim/cameras"
	"genlock/internal/storage/marks"
	"genlock/internal/testkit"
)

func TestRealTimeEventsAreCheckedListedAndExported(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "door", FPS: 10, GOP: 10, Audio: "none", ClockOffset: time.Hour,
		Events: cameras.EventsByPullPoint, Crossings: 5 * time.Second})
	dir := t.TempDir()
	path := filepath.Join(dir, "genlock.toml")
	configure := func(onvif string) {
		must(t, os.WriteFile(path, fmt.Appendf(nil, "[storage]\ndir = 'footage'\n[[camera]]\nname = 'door'\nurl = %q\n"+
			"onvif = %q\nevents = true\n", server.URL("door"), onvif), 0o600))
	}
	configure(server.ONVIF("door") + "/wrong")
	genlock(t, "check", "-c", path).exits(1).prints("turn ONVIF on in the camera")
	configure(server.ONVIF("door"))
	genlock(t, "check", "-c", path).exits(0).prints("its events come by an ONVIF subscription")

	var seen marks.Mark
	recorder := genlock(t, "record", "-c", path).logs("recording")
	recorder.until("a whole event", func() bool {
		list := genlock(t, "mark", "list", "--kind", "person", "--json", "-c", path).exits(0)
		for _, seen = range printed[[]marks.Mark](list) {
			if seen.EndUS > seen.StartUS && seen.DatedBy == "camera" {
				return true
			}
		}
		return false
	})
	recorder.signal(syscall.SIGTERM).exits(0)
	genlock(t, "mark", "list", "--no-events", "-c", path).exits(0).prints("No marks were found")
	genlock(t, "export", "--mark", seen.ID, "-o", filepath.Join(dir, "visitor.mp4"), "-c", path).exits(0)
	genlock(t, "verify", "-c", path).exits(0)
}
