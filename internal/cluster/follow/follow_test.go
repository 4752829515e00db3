package follow_test

import (
	"log/slog"
	"os"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/cluster/follow"
	"genlock/internal/cluster/member"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/marks"
	"genlock/internal/testkit"
)

var must = testkit.Must

func writable() error { return nil }

// etcd stands in for what members do between folders.
type etcd map[string][]byte

func (e etcd) sync(t *testing.T, folders ...member.Folder) {
	t.Helper()
	for round := range 3 {
		for _, f := range folders {
			changes, err := f.Sync(t.Context(), e, true)
			must(t, err)
			if round == 2 && len(changes) > 0 {
				t.Fatalf("the folders do not come to rest: %s", changes)
			}
			for name, value := range changes {
				if e[name] = value; value == nil {
					delete(e, name)
				}
			}
		}
	}
}

func TestTheLatestOffsetsHoldOnAllNodes(t *testing.T) {
	shared := etcd{}
	node := func() *follow.Offsets { return &follow.Offsets{Dir: t.TempDir(), Writable: writable} }
	a, b, away := node(), node(), node()
	save := func(n *follow.Offsets, offset time.Duration, atUS int64) {
		measured := hindsight.Measurement{Offset: offset, Slack: 1, AtUS: atUS}
		must(t, calibration.SaveOffsets(n.Dir, "door", calibration.Offsets{Video: measured}))
	}
	check := func(when string, want time.Duration, nodes ...*follow.Offsets) {
		t.Helper()
		var folders []member.Folder
		for _, n := range nodes {
			folders = append(folders, n)
		}
		shared.sync(t, folders...)
		for i, n := range nodes {
			if got, err := calibration.LoadOffsets(n.Dir, "door"); err != nil || got.Video.Offset != want {
				t.Errorf("%s, node %d has %v: %v", when, i, got.Video.Offset, err)
			}
		}
	}
	save(a, 1, 100)
	save(b, 2, 200)
	check("at first", 2, a, b, away)
	save(a, 3, 50)
	check("after a measurement by a clock that is behind", 3, a, b)
	must(t, os.RemoveAll(archive.StateDir(b.Dir)))
	check("after a node has lost its state", 3, a, b)
	must(t, os.Remove(calibration.OffsetsPath(a.Dir, "door")))
	check("after the file is deleted", 0, a, b)
	check("when a node comes back", 0, a, &follow.Offsets{Dir: away.Dir, Writable: writable})
}

func TestMarksAreOnAllNodesUntilRemovedOrWithoutFootage(t *testing.T) {
	shared := etcd{}
	node := func() *follow.Marks {
		a, err := archive.Open(t.Context(), t.TempDir(), slog.New(slog.DiscardHandler))
		must(t, err)
		t.Cleanup(func() { must(t, a.Close()) })
		return &follow.Marks{Archive: a, Writable: writable}
	}
	a, b, away := node(), node(), node()
	testkit.Record(t, b.Archive.Dir, testkit.Take{Camera: cameras.Camera{Name: "door"}, Start: testkit.Noon,
		Length: time.Second})
	add := func(label string, after time.Duration) string {
		at := testkit.Noon.Add(after).UnixMicro()
		m, err := a.Archive.Marks().Add(t.Context(), marks.Mark{Label: label, StartUS: at, EndUS: at}, nil)
		must(t, err)
		return m.ID
	}
	check := func(n *follow.Marks, want ...string) {
		t.Helper()
		set, err := n.Archive.Marks().All()
		must(t, err)
		if !slices.EqualFunc(set.Marks, want, func(m marks.Mark, label string) bool { return m.Label == label }) {
			t.Errorf("got %+v, and not %q", set.Marks, want)
		}
	}
	filmed, removed, expired := add("filmed", 0), add("removed", time.Minute), add("expired", time.Hour)
	shared.sync(t, a, b, away)
	check(b, "filmed", "removed", "expired")
	must(t, b.Archive.Marks().Remove(removed))
	must(t, b.Archive.Marks().Forget(filmed))
	must(t, b.Archive.Marks().Forget(expired))
	shared.sync(t, a, b)
	shared.sync(t, a, b, &follow.Marks{Archive: away.Archive, Writable: writable})
	for _, n := range []*follow.Marks{a, b, away} {
		check(n, "filmed")
	}
}
