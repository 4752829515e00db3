package retention

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	// Recording needs room for three segments of each stream: the open one, its re-dated copy and the next.
	roomSegments = 3
	// roomBytes is for the index, the marks and the folders.
	roomBytes = 1 << 20
	// crowdedPercent is how much of a limit protected footage may take before that is reported.
	crowdedPercent = 80
)

// Stock is an archive as a plan sees it.
type Stock struct {
	Streams []index.Usage
	// Eras are the result of History, and Today is that of an AgeClock.
	Eras  []Era
	Today model.Wall
	// Free is the room on the archive's disk, in bytes.
	Free int64
	// Uploads is set if there is a bucket. What that has then goes first.
	Uploads bool
	// Recorded yields the segments that a stream began in a boot before some time since that boot, the first first.
	Recorded  func(s index.Stream, b index.Boot, beforeUS int64) iter.Seq2[index.Segment, error]
	Protected func(*index.Segment) bool
	// NearEvent reports whether a segment lies around an event of some kinds, or with none of any kind.
	NearEvent func(s *index.Segment, kinds []string) bool
	// Elsewhere reports whether a camera's folder is on another disk, so that deleting from it makes no room.
	Elsewhere func(camera string) bool
}

// Deletion is a segment that is to be deleted.
type Deletion struct {
	Reason deletion.Reason
	ID     segment.ID
	segment.Span
	Camera, Path string
	Bytes        int64
	// Waiting means that a bucket lacks it.
	Waiting bool
}

// Plan is what must go to keep some limits.
type Plan struct {
	Deletions []Deletion
	// Unmet names the limits that no deletion can meet. Its text stays the same while that lasts.
	Unmet error
	// Floor is the free space below which another plan is needed at once.
	Floor int64
}

// Split returns what the plan dooms that another does too, and what it dooms beyond that.
func (p Plan) Split(other Plan) (agreed, more []Deletion) {
	theirs := make(map[string]bool, len(other.Deletions))
	for _, d := range other.Deletions {
		theirs[d.Path] = true
	}
	for _, d := range p.Deletions {
		if theirs[d.Path] {
			agreed = append(agreed, d)
		} else {
			more = append(more, d)
		}
	}
	return agreed, more
}

type planner struct {
	Stock
	Plan
	taken map[string]bool
	// used is each camera's bytes after the plan so far, and free the disk's.
	used map[string]int64
	free int64
	err  error
}

// Make works out what must be deleted.
func Make(limits Limits, stock Stock) (Plan, error) {
	p := &planner{Stock: stock, taken: map[string]bool{}, used: map[string]int64{}, free: stock.Free}
	for _, u := range stock.Streams {
		p.used[u.Camera] += u.Bytes
	}
	for _, camera := range slices.Sorted(maps.Keys(p.used)) {
		own := limits.Cameras[camera]
		p.limitAge(camera, cmp.Or(own.Age, limits.All.Age), own)
		p.limitSize(camera, own.Size, "the max_size of "+camera)
	}
	p.limitSize("", limits.All.Size, "max_size")
	p.limitFree(limits.MinFree)
	return p.Plan, p.err
}

// roomToRecord is the free space that some streams need to go on recording.
func roomToRecord(streams []index.Usage) int64 {
	room := int64(roomBytes)
	for _, u := range streams {
		room += roomSegments * u.Bytes / max(1, u.Segments)
	}
	return room
}

// usedBy returns the bytes of one camera, or with "" of all.
func (p *planner) usedBy(camera string) (bytes int64) {
	for name, used := range p.used {
		if camera == "" || name == camera {
			bytes += used
		}
	}
	return bytes
}

func (p *planner) limitAge(camera string, age time.Duration, own Limit) {
	if age <= 0 {
		return
	}
	for i := range p.Eras {
		e := &p.Eras[i]
		beforeUS, eventsBeforeUS := e.expiredUS(age, p.Today), e.expiredUS(max(age, own.EventAge), p.Today)
		for s := range p.oldest(camera, e.Boot, beforeUS) {
			// With neither a boot nor a date, its age is not known.
			endUS := s.SinceBootUS + s.EndUS - s.StartUS
			young := endUS > beforeUS || e.ID == "" && s.Relative || endUS > eventsBeforeUS && p.NearEvent(s, own.Kinds())
			if !young && !s.Open && p.mayGo(s) {
				p.planDeletion(deletion.MaxAge, choice{deletions: []Deletion{deletionOf(s)}})
			}
		}
	}
}

// limitSize applies to one camera, or with "" to all together. If the footage that must stay is over the limit by
// itself, the limit holds for the rest alone. So recording goes on, and still takes a bounded room.
func (p *planner) limitSize(camera string, size int64, name string) {
	if size <= 0 {
		return
	}
	over := p.usedBy(camera) - size
	c := p.choose(deletion.MaxSize, camera, over)
	if free := c.bytes + c.open; free < over {
		p.Unmet = errors.Join(p.Unmet, fmt.Errorf("%s cannot be met, since more than that is protected or kept; "+
			"it now holds for the other footage alone", name))
		c = p.choose(deletion.MaxSize, camera, free-size)
	}
	p.planDeletion(deletion.MaxSize, c)
}

func (p *planner) limitFree(minFree int64) {
	var c choice
	short := minFree - p.free
	if short <= p.usedBy("") { // or there is no need to read the whole index
		c = p.choose(deletion.MinFree, "", short)
	}
	if c.bytes+c.open >= short {
		p.Floor = minFree
		p.planDeletion(deletion.MinFree, c)
		return
	}
	p.Unmet = errors.Join(p.Unmet, errors.New("min_free cannot be met, since something else fills the disk or "+
		"footage is protected; only what makes room to record is deleted"))
	p.Floor = min(minFree, roomToRecord(p.Streams))
	p.planDeletion(deletion.Room, p.choose(deletion.Room, "", p.Floor-p.free))
}

// choice is some segments and their size. open is the size of those that can go once they are finished.
type choice struct {
	deletions   []Deletion
	bytes, open int64
}

// choose picks segments in the order of their recording, until they have some size or none is left.
func (p *planner) choose(why deletion.Reason, camera string, bytes int64) (c choice) {
	// Those that wait for the bucket have a turn of their own.
	turns := []bool{false}
	if p.Uploads {
		turns = append(turns, true)
	}
	for _, waiting := range turns {
		for i := 0; i < len(p.Eras) && c.bytes < bytes; i++ {
			for s := range p.oldest(camera, p.Eras[i].Boot, index.Always.ToUS) {
				switch {
				case p.Uploads && s.Waiting != waiting || !p.mayGo(s) || why != deletion.MaxSize && p.Elsewhere(s.Camera):
				case s.Open:
					c.open += s.Bytes
				default:
					c.deletions, c.bytes = append(c.deletions, deletionOf(s)), c.bytes+s.Bytes
				}
				if c.bytes >= bytes {
					break
				}
			}
		}
	}
	return c
}

func (p *planner) mayGo(s *index.Segment) bool { return !s.Kept && !p.taken[s.Path] && !p.Protected(s) }

func deletionOf(s *index.Segment) Deletion {
	return Deletion{ID: s.ID(), Span: s.Span(), Camera: s.Camera, Path: s.Path, Bytes: s.Bytes, Waiting: s.Waiting}
}

func (p *planner) planDeletion(why deletion.Reason, c choice) {
	for _, d := range c.deletions {
		d.Reason, p.taken[d.Path] = why, true
		p.Deletions = append(p.Deletions, d)
		if p.used[d.Camera] -= d.Bytes; !p.Elsewhere(d.Camera) {
			p.free += d.Bytes
		}
	}
}

// Crowding says which limits protected footage has nearly used up, so that other footage goes early. protected has
// the bytes of each camera, and under "" of all. The text stays the same while that lasts.
func Crowding(limits Limits, stock Stock, protected map[string]int64) (err error) {
	check := func(camera string, room int64, limit string) {
		if protected[camera] > 0 && protected[camera] > room/100*crowdedPercent {
			err = errors.Join(err, fmt.Errorf("marks protect over %d%% of %s; see genlock mark list --protected",
				crowdedPercent, limit))
		}
	}
	for _, camera := range slices.Sorted(maps.Keys(limits.Cameras)) {
		if size := limits.Cameras[camera].Size; size > 0 {
			check(camera, size, "the max_size of "+camera)
		}
	}
	if limits.All.Size > 0 {
		check("", limits.All.Size, "max_size")
	}
	if limits.MinFree > 0 {
		room := stock.Free - limits.MinFree
		for _, u := range stock.Streams {
			room += u.Bytes
		}
		check("", room, "the room that min_free leaves")
	}
	return err
}
