package demo_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/storage/archive"
	"genlock/internal/testkit"
)

func TestRealTimePlannedChangesLoseNoFrame(t *testing.T) {
	s := newSite(t, 1)
	if s == nil {
		return
	}
	// The player of c must be reached from the hub.
	const token = "a token for the player"
	must(t, s.nodes["c"].Configure(
		strings.Replace(s.text, "[web]\n", "[web]\nlisten = ':8642'\ntoken = '"+token+"'\n", 1), s.etcd.URL))
	s.start("a")
	s.settle("a", 1, 1)
	began := time.Now()
	s.start("b", "c")
	r := s.settle("c", 3, 1)
	s.showsAll("10.9.0.103:8642", token, camerasOf(r, "b")[0])
	s.passesOnCalibrationsAndMarks(camerasOf(r, "b")[0])

	must(t, s.nodes["a"].End(syscall.SIGTERM))
	s.settle("c", 2, 1)
	if listed := s.genlock("c", "ls"); !strings.Contains(listed, "only node a has is left out") {
		t.Errorf("ls says nothing of the node that is away:\n%s", listed)
	}
	must(t, s.nodes["a"].Configure(s.text+"audio = 'off'\n", s.etcd.URL))
	s.start("a")
	s.settle("c", 3, 1)
	s.until("b", "the configs to differ", func(r status.Report) bool {
		return hasProblem(r, "c", "differs from a, whose config has other settings for c5")
	})
	must(t, s.nodes["a"].Configure(s.text, s.etcd.URL))
	must(t, s.nodes["a"].Signal(syscall.SIGHUP))
	r = s.until("b", "the configs to agree", func(r status.Report) bool { return !hasProblem(r, "c", "differs") })
	// A camera whose settings change is connected anew.
	s.judge("c", began, 3*time.Second, slices.DeleteFunc(camerasOf(r, "a"), func(c string) bool { return c != "c5" })...)

	out := filepath.Join(t.TempDir(), "c0.mp4")
	moved := camerasOf(r, "b")[0]
	s.genlock("c", "export", "--camera", moved, "--from", began.Format(time.RFC3339Nano), "--to", "now", "-o", out)
	var record export.Record
	data, err := os.ReadFile(out + ".json")
	must(t, err)
	must(t, json.Unmarshal(data, &record))
	if len(record.Spans) != 1 || len(record.Nodes) < 2 || record.Warnings != nil {
		t.Errorf("the export has %s", data)
	}
	s.in("", "ffmpeg", "-v", "error", "-xerror", "-i", out, "-f", "null", "-")
}

// showsAll checks a node's API and live view for a camera of node b.
func (s *site) showsAll(address, token, camera string) {
	login := http.Header{"Authorization": {"Bearer " + token}}
	get := func(path string) string {
		request, _ := http.NewRequestWithContext(s.Context(), http.MethodGet, "http://"+address+path, nil)
		request.Header = login
		reply, err := (&http.Client{Transport: &http.Transport{}}).Do(request)
		must(s, err)
		defer func() { _ = reply.Body.Close() }()
		body, _ := io.ReadAll(reply.Body)
		return string(body) + reply.Header.Get("Genlock-Clip")
	}
	from := time.Now().UnixMicro()
	for path, want := range map[string]string{
		"/api/v1/cameras": `"nodes":["b"]`, "/api/v1/health": `"clock_skew_us"`, "/api/v1/timeline": `"node":"b"`,
		"/metrics": `genlock_cluster_connected{node="c"} 1`,
		fmt.Sprintf("/api/v1/cameras/%s/main/clip?from_us=%d", camera, from): `"node":"b","shared_bound_us"`,
	} {
		testkit.Until(s, path+" to have "+want, func() bool { return strings.Contains(get(path), want) })
	}
	socket, reply, err := (&websocket.Dialer{}).Dial("ws://"+address+"/api/v1/live", login)
	must(s, err)
	defer func() { _, _ = reply.Body.Close(), socket.Close() }()
	must(s, socket.WriteJSON(map[string]any{"id": 1, "camera": camera}))
	must(s, socket.SetReadDeadline(time.Now().Add(testkit.Patience)))
	for pieces := 0; pieces < 5; {
		kind, message, err := socket.ReadMessage()
		must(s, err)
		if kind == websocket.BinaryMessage && strings.Contains(string(message), `"node":"b"`) {
			pieces++
		}
	}
	if text := s.genlock("c", "status"); !strings.Contains(text, "leads") || strings.Count(text,
		"recording") < cameraCount {
		s.Errorf("status shows:\n%s", text)
	}
}

func (s *site) passesOnCalibrationsAndMarks(camera string) {
	saved := calibration.Offsets{Audio: hindsight.Measurement{Offset: time.Millisecond, Slack: time.Millisecond, AtUS: 1}}
	must(s, calibration.SaveOffsets(s.nodes["c"].Dir(), camera, saved))
	s.genlock("c", "mark", "add", "--camera", camera, "--protect", "the doorbell")
	testkit.Until(s, "the node that has the camera to take up the offsets", func() bool {
		return strings.Contains(s.log("b"), "taking up the measured offsets")
	})
	testkit.Until(s, "the mark to reach that node", func() bool {
		return strings.Contains(s.genlock("b", "mark", "list"), "the doorbell")
	})
}

func TestRealTimeAKilledNodeIsReplacedWithinTenSeconds(t *testing.T) {
	s := newSite(t, 1)
	if s == nil {
		return
	}
	s.start("a", "b", "c")
	r := s.settle("c", 3, 1)
	began, leader := time.Now(), r.Cluster.Leader
	witness := map[bool]string{true: "a", false: "b"}[leader != "a"]
	must(t, s.nodes[leader].End(syscall.SIGKILL))
	s.settle(witness, 2, 1)
	s.start(leader)
	s.settle(witness, 3, 1)
	s.judge(witness, began, 10*time.Second, camerasOf(r, leader)...)
}

func TestRealTimeTwoCopiesOutlastAKillAndACutCable(t *testing.T) {
	s := newSite(t, 2)
	if s == nil {
		return
	}
	s.start("a", "b", "c")
	s.settle("c", 3, 2)
	began := time.Now()
	must(t, s.nodes["a"].End(syscall.SIGKILL))
	s.settle("c", 2, 2)
	s.judge("c", began, 0)
	s.start("a")
	s.settle("c", 3, 2)
	began = time.Now()
	s.ip("", "link set to-b down")
	s.settle("c", 2, 2)
	s.judge("c", began, 0)
}

func TestRealTimeWithoutEtcdNodesKeepTheirCameras(t *testing.T) {
	s := newSite(t, 1)
	if s == nil {
		return
	}
	s.start("a", "b", "c")
	first := s.settle("c", 3, 1)
	began := time.Now()
	s.etcd.Kill()
	must(t, s.nodes["b"].End(syscall.SIGKILL))
	s.start("b")
	r := s.until("c", "all to do without etcd", func(r status.Report) bool {
		return hasProblem(r, "a", "out of touch with etcd") && hasProblem(r, "b", "connection refused") &&
			demo.Settled(r, 3, cameraCount)
	})
	if !slices.Equal(camerasOf(r, "b"), camerasOf(first, "b")) {
		t.Errorf("node b had %v, and has %v", camerasOf(first, "b"), camerasOf(r, "b"))
	}
	must(t, s.etcd.Restart())
	s.until("c", "all to join again", func(r status.Report) bool {
		return !slices.ContainsFunc(r.Cluster.Nodes, func(n status.Node) bool { return n.Problems != nil })
	})
	r = s.settle("c", 3, 1)

	s.ip("a", "route add blackhole "+etcdHost)
	s.settle("c", 2, 1) // the hub cannot ask node a now
	s.until("a", "node a to go on all the same", func(own status.Report) bool {
		return hasProblem(own, "a", "out of touch with etcd") && len(camerasOf(own, "a")) >= len(camerasOf(r, "a"))
	})
	s.ip("a", "route del blackhole "+etcdHost)
	s.settle("c", 3, 1)
	s.judge("c", began, 10*time.Second, camerasOf(first, "b")...)
}

func TestRealTimeANodeHandsOverWhatItCannotRecord(t *testing.T) {
	s := newSite(t, 1)
	if s == nil {
		return
	}
	// Only c can reach the first camera.
	s.ip("a", "route add blackhole "+cameraHost(0))
	s.ip("b", "route add blackhole "+cameraHost(0))
	s.start("a", "b")
	s.until("a", "a camera that no node records", func(r status.Report) bool {
		return len(r.Cluster.Unrecorded) == 1 && r.Cluster.Unrecorded[0].For > 1
	})
	s.start("c")
	r := s.settle("c", 3, 1)
	if !slices.Contains(camerasOf(r, "c"), cameraName(0)) {
		t.Errorf("node c has %v", camerasOf(r, "c"))
	}

	// A file in the place of a camera's folder fails the next segment, as a bad disk would.
	dir, lost := s.nodes["b"].Dir(), camerasOf(r, "b")[0]
	must(t, os.Rename(filepath.Join(dir, lost), filepath.Join(archive.StateDir(dir), "aside")))
	must(t, os.WriteFile(filepath.Join(dir, lost), nil, 0o600))
	s.until("c", "node b to hand all over", func(r status.Report) bool {
		return hasProblem(r, "b", "hands its cameras to others: cannot write") && demo.Settled(r, 2, cameraCount)
	})
	must(t, os.Remove(filepath.Join(dir, lost)))
	s.settle("c", 3, 1)
}
