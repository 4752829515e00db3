// Package thumbnail makes small pictures of key frames, on demand.
package thumbnail

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxPictureBytes = 16 << 20
	maxListBytes    = 1 << 20
	// maxFrames are decoded for one picture.
	maxFrames = 300
)

// Frame says which key frame a thumbnail shows, and for which times it is the nearest.
type Frame struct {
	Stream string `json:"stream"`
	AtUS   int64  `json:"at_us"`
	FromUS int64  `json:"from_us"`
	ToUS   int64  `json:"to_us"`
}

// Thumbnail is a JPEG picture of a key frame.
type Thumbnail struct {
	Frame
	JPEG []byte
}

// Maker makes thumbnails and keeps the latest. It is safe for concurrent use.
type Maker struct {
	archive *archive.Archive
	codecs  replay.Codecs
	queue   *budget.Queue
	// keys holds the times of a segment's key frames, so that a picture that is kept is found without the file.
	keys     *budget.Cache[version, []int64]
	pictures *budget.Cache[place, []byte]
}

// version changes when a segment grows or is re-dated.
type version struct {
	path         string
	bytes, endUS int64
}

type place struct {
	path string
	atUS int64
}

// NewMaker returns a maker that does nothing until it is asked. It decodes when a queue gives it a turn.
func NewMaker(a *archive.Archive, codecs replay.Codecs, queue *budget.Queue) *Maker {
	return &Maker{
		archive: a, codecs: codecs, queue: queue,
		keys: budget.NewCache[version, []int64](maxListBytes), pictures: budget.NewCache[place, []byte](maxPictureBytes),
	}
}

// At returns the key frame nearest to a time, of the segment that holds the time. It takes the sub stream if it can,
// which is quicker to decode. With no such segment it returns replay.ErrNoFootage.
func (m *Maker) At(ctx context.Context, camera string, atUS int64) (Thumbnail, error) {
	failure := replay.ErrNoFootage
	for _, name := range []string{segment.Sub, segment.Main} {
		stream, instant := index.Stream{Camera: camera, Name: name}, index.Range{FromUS: atUS, ToUS: atUS + 1}
		for s, err := range m.archive.Segments(ctx, stream, instant) {
			if err != nil {
				return Thumbnail{}, err
			}
			made, err := m.of(ctx, s, atUS)
			if err == nil || errors.Is(err, budget.ErrBusy) || ctx.Err() != nil {
				return made, err
			}
			failure = fmt.Errorf("%s: %w", s.Path, err)
		}
	}
	return Thumbnail{}, failure
}

func (m *Maker) of(ctx context.Context, s index.Segment, atUS int64) (Thumbnail, error) {
	if made, found := m.kept(s, atUS); found {
		return made, nil
	}
	var made Thumbnail
	err := m.queue.Do(ctx, func() (err error) {
		// Another viewer may have asked for it meanwhile.
		var found bool
		if made, found = m.kept(s, atUS); !found {
			made, err = m.read(ctx, s, atUS)
		}
		return err
	})
	return made, err
}

func (m *Maker) kept(s index.Segment, atUS int64) (Thumbnail, bool) {
	times, found := m.keys.Get(version{s.Path, s.Bytes, s.EndUS})
	if !found {
		return Thumbnail{}, false
	}
	_, frame := nearest(s, times, atUS)
	picture, found := m.pictures.Get(place{s.Path, frame.AtUS})
	return Thumbnail{frame, picture}, found
}

func (m *Maker) read(ctx context.Context, s index.Segment, atUS int64) (Thumbnail, error) {
	f, err := m.archive.OpenSegment(ctx, s.Path)
	if err != nil {
		return Thumbnail{}, err
	}
	defer func() { _ = f.Close() }()
	keys := keyFrames(f.Video)
	if len(keys) == 0 {
		return Thumbnail{}, errors.New("it has no key frame")
	}
	times := make([]int64, len(keys))
	for i, e := range keys {
		times[i] = f.Time(&f.Video, e.PTS).Micros()
	}
	m.keys.Put(version{s.Path, s.Bytes, s.EndUS}, times, 8*len(times))
	if made, found := m.kept(s, atUS); found {
		return made, nil
	}
	i, frame := nearest(s, times, atUS)
	packets, err := leadingTo(f, keys, i)
	if err != nil {
		return Thumbnail{}, err
	}
	picture, err := shrink(m.codecs, packets...)
	if err != nil {
		return Thumbnail{}, err
	}
	m.pictures.Put(place{s.Path, frame.AtUS}, picture, cap(picture))
	return Thumbnail{frame, picture}, nil
}

// leadingTo returns the frames to decode for one of some key frames. That is the frame alone, unless the picture is
// refreshed a strip at a time. It is then the last of a refresh that ends there, or else of the one that begins there.
func leadingTo(f *segment.File, keys []segment.Entry, i int) (packets []replay.Packet, err error) {
	data, err := f.Sample(keys[i], nil)
	frames := keys[i : i+1]
	if all := f.Video.Entries; err == nil && f.Video.Format.Gradual(data) {
		from, to := slices.Index(all, keys[max(0, i-1)]), len(all)-1
		if next := max(1, i); next < len(keys) {
			to = slices.Index(all, keys[next])
		}
		frames = all[from:min(to+1, from+maxFrames)]
	}
	for n := 0; err == nil && n < len(frames); n++ {
		data, err = f.Sample(frames[n], nil)
		packets = append(packets, replay.Packet{Data: data, PTS: time.Duration(n) * time.Second, Duration: time.Second,
			Key: frames[n].Key, Format: f.Video.Format})
	}
	return packets, err
}

// keyFrames returns up to two a second, since in MJPEG every frame is one. Damaged ones are the last resort.
func keyFrames(video segment.Track) (keys []segment.Entry) {
	anyWhole := slices.ContainsFunc(video.Entries, func(e segment.Entry) bool { return e.Key && !e.Damaged })
	for _, e := range video.Entries {
		tooClose := len(keys) > 0 && e.PTS-keys[len(keys)-1].PTS < int64(video.Timescale/2)
		if e.Key && !tooClose && (!e.Damaged || !anyWhole) {
			keys = append(keys, e)
		}
	}
	return keys
}

// nearest picks among the times of a segment's key frames.
func nearest(s index.Segment, times []int64, atUS int64) (int, Frame) {
	frame, i := Frame{Stream: s.Name, FromUS: s.StartUS, ToUS: s.EndUS}, 0
	for ; i+1 < len(times); i++ {
		halfway := (times[i] + times[i+1]) / 2
		if atUS < halfway {
			frame.ToUS = halfway
			break
		}
		frame.FromUS = halfway
	}
	frame.AtUS = times[i]
	return i, frame
}
