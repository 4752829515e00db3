// Package follow makes what users store on one node hold on all: the offsets that `genlock calibrate` saves, and marks.
package follow

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"sync"
	"time"

	"genlock/internal/clock/calibration"
	"genlock/internal/volume"
)

// Offsets is a member.Folder. The latest measurement of a camera holds, and a file that is deleted goes from all nodes.
type Offsets struct {
	// Dir is the archive, and Writable returns an error while it is away.
	Dir      string
	Writable func() error

	mu sync.Mutex
	// known is what the files held after the last Sync, and changed the time of their folder if that had settled.
	known   map[string]calibration.Offsets
	changed time.Time
}

// sharedOffsets has no offsets if they have been deleted.
type sharedOffsets struct {
	AtUS    int64               `json:"at_us"`
	Offsets calibration.Offsets `json:"offsets,omitzero"`
}

// Sync is part of member.Folder.
func (o *Offsets) Sync(_ context.Context, shared map[string][]byte, news bool) (map[string][]byte, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	var changed time.Time
	info, err := os.Stat(calibration.OffsetsFolder(o.Dir))
	if away := o.Writable() != nil; away || err != nil {
		// The loss of the whole folder is no wish to delete anything.
		if o.known, o.changed = nil, changed; away {
			return nil, nil
		}
	} else if changed = info.ModTime(); !news && changed.Equal(o.changed) {
		return nil, nil
	}
	// A file that cannot be read is passed over, and its camera reports it.
	local, unreadable, err := calibration.LoadAllOffsets(o.Dir)
	if err != nil {
		o.known = nil
	}
	changes := map[string][]byte{}
	for camera := range union(local, shared) {
		if unreadable[camera] == nil {
			err = errors.Join(err, o.settle(camera, local, shared[camera], changes))
		}
	}
	o.known, o.changed = local, time.Time{}
	if err == nil && time.Since(changed) > volume.SettleTime {
		o.changed = changed
	}
	return changes, err
}

// settle makes one camera's file or its shared value follow the other.
func (o *Offsets) settle(
	camera string, local map[string]calibration.Offsets, value []byte, changes map[string][]byte,
) error {
	var shared sharedOffsets
	_ = json.Unmarshal(value, &shared) // it then counts as the oldest
	own, none := local[camera], calibration.Offsets{}
	ownUS := max(own.Video.AtUS, own.Audio.AtUS)
	var err error
	switch {
	case own == shared.Offsets:
	case ownUS > shared.AtUS || o.known != nil && own != o.known[camera] || value == nil:
		changes[camera], err = json.Marshal(sharedOffsets{max(ownUS, shared.AtUS+1), own})
	case shared.Offsets == none:
		if err = calibration.DropOffsets(o.Dir, camera); err == nil {
			delete(local, camera)
		}
	default:
		if err = calibration.SaveOffsets(o.Dir, camera, shared.Offsets); err == nil {
			local[camera] = shared.Offsets
		}
	}
	return err
}

func union[A, B any](a map[string]A, b map[string]B) map[string]bool {
	names := make(map[string]bool, max(len(a), len(b)))
	for name := range a {
		names[name] = true
	}
	for name := range b {
		names[name] = true
	}
	return names
}
