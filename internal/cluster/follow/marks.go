package follow

import (
	"context"
	"encoding/json"
	"errors"
	"reflect"
	"sync"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
)

// keepGone is how long etcd tells of a mark that is gone, for nodes that are away.
const keepGone = 30 * 24 * time.Hour

// Marks is a member.Folder. Every node has every mark, so that a protecting one holds wherever its footage is.
type Marks struct {
	// Archive shows the footage of all nodes. Writable returns an error while it is away.
	Archive  *archive.Archive
	Writable func() error

	mu sync.Mutex
	// known are the marks after the last Sync, and settled the set if that needed no change.
	known   map[string]marks.Mark
	settled *marks.Set
}

// sharedMark is a mark, or says when it was removed by a user or expired with its footage.
type sharedMark struct {
	Mark      *marks.Mark `json:"mark,omitempty"`
	RemovedUS int64       `json:"removed_us,omitempty"`
	ExpiredUS int64       `json:"expired_us,omitempty"`
}

// Sync is part of member.Folder.
func (m *Marks) Sync(ctx context.Context, shared map[string][]byte, news bool) (map[string][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if away := m.Writable() != nil; away {
		m.known, m.settled = nil, nil
		return nil, nil
	}
	set, err := m.Archive.Marks().All()
	if err != nil || set == m.settled && !news {
		return nil, err
	}
	local, changes := make(map[string]marks.Mark, len(set.Marks)), map[string][]byte{}
	for _, mark := range set.Marks {
		local[mark.ID] = mark
	}
	for id := range union(local, shared) {
		var theirs sharedMark
		_ = json.Unmarshal(shared[id], &theirs) // it then counts as missing
		next, failure := m.settle(ctx, id, local, theirs)
		err = errors.Join(err, failure)
		switch gone := max(next.RemovedUS, next.ExpiredUS); {
		case gone > 0 && time.Since(time.UnixMicro(gone)) > keepGone:
			changes[id] = nil
		case next != theirs:
			changes[id], _ = json.Marshal(next) // of text and numbers
		}
	}
	if m.known, m.settled = local, set; err != nil {
		m.settled = nil
	}
	return changes, err
}

// settle brings one mark up to date here, and returns what the others should know of it.
func (m *Marks) settle(
	ctx context.Context, id string, local map[string]marks.Mark, theirs sharedMark,
) (sharedMark, error) {
	own, has := local[id]
	known, had := m.known[id]
	now := time.Now().UnixMicro()
	switch {
	case has && theirs.RemovedUS > 0:
		delete(local, id)
		return theirs, m.Archive.Marks().Remove(id)
	case has && theirs.ExpiredUS > 0:
		delete(local, id)
		return theirs, m.Archive.Marks().Forget(id)
	case has && (theirs.Mark == nil || had && !reflect.DeepEqual(own, known) || own.Succeeds(theirs.Mark)):
		return sharedMark{Mark: &own}, nil
	case theirs.Mark == nil || theirs.Mark.ID != id || has && reflect.DeepEqual(own, *theirs.Mark):
		return theirs, nil
	case !has && m.Archive.Marks().Removed(id):
		return sharedMark{RemovedUS: now}, nil
	case !has && had && !theirs.Mark.Protect && !m.mayHaveFootage(ctx, theirs.Mark):
		return sharedMark{ExpiredUS: now}, nil
	}
	err := m.Archive.Marks().Take(*theirs.Mark)
	if err == nil {
		local[id] = *theirs.Mark
	}
	return theirs, err
}

// mayHaveFootage is true in case of doubt.
func (m *Marks) mayHaveFootage(ctx context.Context, mark *marks.Mark) bool {
	if m.Archive.Refresh(ctx) != nil {
		return true
	}
	streams, err := m.Archive.Streams(ctx)
	for _, u := range streams {
		if !mark.On(u.Camera) || !mark.Touches(u.StartUS, u.EndUS) {
			continue
		}
		pieces, err := m.Archive.Pieces(ctx, u.Stream, index.Range{FromUS: mark.StartUS, ToUS: mark.UntilUS()})
		if err != nil || len(pieces) > 0 {
			return true
		}
	}
	return err != nil || len(m.Archive.Unreachable()) > 0 || m.Archive.BucketProblem() != ""
}
