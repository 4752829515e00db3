package peer_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/cluster/peer"
	"genlock/internal/cluster/roster"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/export"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const secret = "the secret of the cluster"

var (
	must  = testkit.Must
	quiet = slog.New(slog.DiscardHandler)
	door  = index.Stream{Camera: "door", Name: segment.Main}
)

// take is what a node has recorded of a camera that started at noon.
func take(node, camera string, from, to time.Duration, skewUS int64) testkit.Take {
	k := testkit.Take{Camera: cameras.Camera{Name: camera, FPS: 5, GOP: 5}, Start: testkit.Noon, Skip: from, Length: to,
		Segment: time.Second}
	k.Time.Node, k.Time.NodeSkewUS = node, &skewUS
	return k
}

func open(t *testing.T, takes ...testkit.Take) *archive.Archive {
	dir := t.TempDir()
	testkit.Record(t, dir, takes...)
	a, err := archive.Open(t.Context(), dir, quiet)
	must(t, err)
	t.Cleanup(func() { must(t, a.Close()) })
	return a
}

// serve runs node b, whose clock is ahead by some time.
func serve(t *testing.T, a *archive.Archive, ahead time.Duration) (address string, stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server := &peer.Server{Secret: func() string { return secret }, Archive: a, Log: quiet,
		Report: func() status.Report { return status.Report{Streams: []status.Stream{{Camera: "door", Node: "b"}}} },
		Clock:  &peer.Clock{Now: func() model.Wall { return model.WallOf(time.Now().Add(ahead)) }}}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- server.Serve(ctx, listener) }()
	stop = sync.OnceFunc(func() {
		cancel()
		must(t, <-done)
	})
	t.Cleanup(stop)
	return listener.Addr().String(), stop
}

func clientOf(t *testing.T, address, secret string) *peer.Client {
	known := roster.Roster{Self: "a", Leader: "b", Nodes: map[string]roster.Node{"a": {}, "b": {Address: address}}}
	c := peer.NewClient(func() roster.Roster { return known }, func() string { return secret })
	t.Cleanup(c.Close)
	return c
}

func TestAnotherNodesFootageJoinsTheTimeline(t *testing.T) {
	address, stop := serve(t, open(t, take("b", "door", 2*time.Second, 15*time.Second, 3000),
		take("b", "yard", 0, 2*time.Second, 3000)), 0)
	a := open(t, take("a", "door", 0, 3*time.Second, 0), take("a", "gate", 0, 2*time.Second, 0))
	a.Join(clientOf(t, address, secret))
	count := func() (far, all int) {
		var last int64
		for s, err := range a.Segments(t.Context(), door, index.Always) {
			if must(t, err); s.StartUS < last {
				t.Errorf("%s is out of order", s.Path)
			}
			far, all, last = far+len(s.Node), all+1, s.StartUS
		}
		return far, all
	}
	runs, err := a.Runs(t.Context(), door, index.Always)
	if far, all := count(); err != nil || far != 13 || all != 16 || len(runs) != 2 || index.Gaps(runs) != nil {
		t.Errorf("%d of %d segments are far; the runs are %+v: %v", far, all, runs, err)
	}

	request := export.Request{Archive: a, From: model.WallOf(testkit.Noon),
		To:   model.WallOf(testkit.Noon.Add(time.Minute)),
		Zone: time.UTC, Audio: export.AudioOff}
	for names, boundUS := range map[string]int64{"door": 3700, "yard": 700, "yard gate": 3700} {
		request.Streams, err = a.Named(t.Context(), strings.Fields(names), segment.Main)
		must(t, err)
		set, err := export.PrepareSet(t.Context(), request)
		must(t, err)
		e := set.Exports[0]
		must(t, e.Write(t.Context(), &strings.Builder{}))
		if set.Close(); e.Record.BoundUS != boundUS || len(e.Record.Spans) != 1 || e.Record.Warnings != nil {
			t.Errorf("%s: got %+v", names, e.Record)
		}
	}
	for _, path := range []string{"../" + segment.Name(0), ".genlock/cluster.json", "door/" + segment.Name(0)} {
		if _, err := a.Read(t.Context(), index.Place{Path: path, Node: "b"}, false); err == nil {
			t.Errorf("%s was served", path)
		}
	}

	stop()
	if far, all := count(); far != 0 || all != 3 || len(a.Unreachable()) != 1 {
		t.Errorf("without the node, %d of %d segments are far, and the warnings are %q", far, all, a.Unreachable())
	}
}

func TestAnotherNodesEventsAreListed(t *testing.T) {
	a, b := open(t, take("a", "door", 0, time.Second, 0)), open(t, take("b", "door", time.Second, 3*time.Second, 0))
	for i, dir := range []string{b.Dir, a.Dir, b.Dir} {
		at := testkit.Noon.UnixMicro() + int64(i)
		must(t, events.Put(dir, events.Change{WasUS: at, Event: events.Event{ID: marks.NewID(at), Camera: "door",
			Kind: fmt.Sprint(i), Span: segment.Span{StartUS: at, EndUS: at}}}))
	}
	address, _ := serve(t, b, 0)
	a.Join(clientOf(t, address, secret))
	got, err := a.Marks().Search(t.Context(), archive.MarkQuery{Query: marks.Query{ToUS: marks.LastUS}, Limit: 2})
	if err != nil || got.Total != 3 || len(got.Marks) != 2 || got.Marks[0].Label+got.Marks[1].Label != "12" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestOnlyHoldersOfTheSecretAreAnswered(t *testing.T) {
	address, _ := serve(t, open(t), 0)
	for given, want := range map[string]string{secret: "", "another secret": "another [cluster] secret",
		"": "not yet had"} {
		r := clientOf(t, address, given).Whole(t.Context(), status.Report{})
		if got := r.Cluster.Nodes[0].Error; !strings.Contains(got, want) || (len(r.Streams) == 1) != (want == "") {
			t.Errorf("with %q, got %q and %d streams", given, got, len(r.Streams))
		}
	}
	// A stranger who does not mind whom it talks to.
	for _, own := range [][]tls.Certificate{nil, {peer.Certificate(t, "another secret")}} {
		client := http.Client{Transport: &http.Transport{
			TLSClientConfig: &tls.Config{InsecureSkipVerify: true, Certificates: own}}}
		if reply, err := client.Post("https://"+address+"/v1/report", "", strings.NewReader("{}")); err == nil {
			t.Errorf("a stranger gets %s: %v", reply.Status, reply.Body.Close())
		}
	}
}

func TestTheSkewCoversTheClocksDifference(t *testing.T) {
	const ahead = 250 * time.Millisecond
	address, _ := serve(t, open(t), ahead)
	var connected bool
	clock := &peer.Clock{Now: func() model.Wall { return model.WallOf(time.Now()) },
		State: func() (string, bool, bool) { return "b", false, connected }}
	if clock.Status().SkewUS != nil {
		t.Error("there is a skew before any comparison")
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { clock.Run(ctx, clientOf(t, address, secret)) })
	testkit.Until(t, "a comparison", func() bool { return clock.Status().SkewUS != nil })
	cancel()
	running.Wait()
	apart := *clock.Status().SkewUS
	connected = true
	c, us := clock.Status(), ahead.Microseconds()
	if slack := *c.SkewUS + *c.OffsetUS; *c.SkewUS < us || max(*c.OffsetUS+us, -us-*c.OffsetUS) > slack || apart < 2*us {
		t.Errorf("got %d within %d, and %d without etcd", *c.OffsetUS, *c.SkewUS, apart)
	}
}
