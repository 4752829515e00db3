package playback

import (
	"context"
	"errors"
	"time"

	"github.com/go-gst/go-gst/gst"

	"genlock/internal/clock/model"
	"genlock/internal/gst/gstc"
	"genlock/internal/playback/mosaic"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/pipeline/internal/graph"
)

const (
	// soundLead is how far the sound is read ahead of the pictures, to fill its device.
	soundLead = 700 * time.Millisecond
	// longestWait is how much of a gap in all cameras is sat through.
	longestWait = 2 * time.Second
	frameStep   = 40 * time.Millisecond
)

var jumps = map[string]time.Duration{
	"Left": -5 * time.Second, "Right": 5 * time.Second, "Down": -time.Minute, "Up": time.Minute, "comma": -frameStep,
	"period": frameStep,
}

// Player plays streams side by side, with the sound of the first. Make one with NewPlayer.
type Player struct {
	Archive *archive.Archive
	Streams []index.Stream
	// At is where to start. With To set, the player quits there or at the end of the footage.
	At, To model.Wall
	Width  int
	Zone   *time.Location
	// The sinks are pipeline descriptions. No VideoSink means a window.
	VideoSink, AudioSink string

	window *window
	layout mosaic.Layout
	paused bool
}

// playout is what is played from one seek to the next.
type playout struct {
	from   model.Wall
	cancel context.CancelFunc
	done   chan struct{}
	// resume is where footage goes on after its end, if it does. Read it after done.
	resume *model.Wall
}

// Run plays until the window is closed or the context ends.
func (p *Player) Run(ctx context.Context) (err error) {
	start, err := p.first(ctx)
	if err != nil {
		return err
	}
	p.layout = mosaic.Arrange(len(p.Streams), p.Width)
	if p.window, err = openWindow(p.layout, p.VideoSink, p.AudioSink); err != nil {
		return err
	}
	defer p.window.close()
	s := p.play(ctx, start)
	defer func() { p.stop(s) }()
	seek := func(to model.Wall) {
		p.stop(s)
		p.window.both(gstc.NewFlushStop)
		s = p.play(ctx, to)
	}
	for err = p.pause(false); err == nil; {
		select {
		case <-ctx.Done():
			return nil
		case <-p.window.graph.Ended():
			err = p.window.graph.Err()
			if graph.CauseOf(err) == gstc.CauseClosed {
				return nil
			}
		case <-p.window.ended:
			<-s.done
			if s.resume != nil {
				seek(*s.resume)
			} else if p.To != 0 {
				return nil
			}
		case key := <-p.window.keys:
			switch jump := jumps[key]; {
			case key == "q" || key == "Escape":
				return nil
			case key == "space":
				err = p.pause(!p.paused)
			case jump != 0:
				err = p.pause(p.paused || jump.Abs() == frameStep)
				_, position := p.window.graph.Pipeline.QueryPosition(gst.FormatTime)
				seek(s.from.Add(time.Duration(max(position, 0)) + jump))
			}
		}
	}
	return err
}

func (p *Player) end() model.Wall {
	if p.To == 0 {
		return model.WallOfMicros(index.Always.ToUS)
	}
	return p.To
}

// first returns the first footage from At on.
func (p *Player) first(ctx context.Context) (model.Wall, error) {
	in := index.Range{FromUS: p.At.Micros(), ToUS: p.end().Micros()}
	firstUS := in.ToUS
	for _, stream := range p.Streams {
		for s, err := range p.Archive.Segments(ctx, stream, in) {
			if err != nil {
				return 0, err
			}
			firstUS = min(firstUS, max(s.StartUS, in.FromUS))
			break
		}
	}
	if firstUS < in.ToUS {
		return model.WallOfMicros(firstUS), nil
	}
	text, err := p.Archive.DescribeEmpty(ctx, p.Streams, in, p.Zone)
	return 0, errors.Join(errors.New(text), err)
}

func (p *Player) pause(paused bool) error {
	p.paused = paused
	return p.window.graph.SetState(map[bool]gst.State{true: gst.StatePaused, false: gst.StatePlaying}[paused])
}

func (p *Player) play(ctx context.Context, from model.Wall) *playout {
	s := &playout{from: from, done: make(chan struct{})}
	ctx, s.cancel = context.WithCancel(ctx)
	go func() {
		defer close(s.done)
		p.window.both(gstc.NewSegment)
		if err := p.feed(ctx, s); err == nil {
			p.window.both(gstc.NewEOS)
		} else if ctx.Err() == nil {
			p.window.graph.End(err)
		}
	}()
	return s
}

func (p *Player) stop(s *playout) {
	s.cancel()
	p.window.both(gstc.NewFlushStart)
	<-s.done
	select {
	case <-p.window.ended:
	default:
	}
}

func (p *Player) feed(ctx context.Context, s *playout) error {
	if err := p.Archive.Refresh(ctx); err != nil {
		return err
	}
	var selections []replay.Selection
	for _, stream := range p.Streams {
		selections = append(selections, replay.Selection{Archive: p.Archive, Stream: stream, From: s.from, To: p.end()})
	}
	m, err := mosaic.New(ctx, selections,
		mosaic.Options{Codecs: Codecs{}, Layout: p.layout, Zone: p.Zone, Note: "space: pause    arrows: seek    q: quit"})
	if err != nil {
		return err
	}
	defer m.Close()
	track := selections[0].Sound(ctx)
	defer track.Close()
	sound := replay.NewSound(Codecs{}, soundRate, soundChannels,
		func(packet replay.Packet) error { return push(p.window.audio, packet) })
	defer sound.Close()

	for at, footage := time.Duration(0), time.Duration(0); at == 0 || s.from.Add(at) < p.end(); {
		picture, err := m.Draw(at)
		if err == nil {
			err = track.Feed(sound, picture.Until+soundLead, 0)
		}
		if err == nil {
			err = push(p.window.video, replay.Packet{Data: picture.Data, PTS: at, Duration: picture.Until - at})
		}
		at = picture.Until
		switch {
		case err != nil || picture.Empty && picture.Resumes < 0:
			return err
		case !picture.Empty:
			footage = at
		case at-footage > longestWait:
			s.resume = new(s.from.Add(picture.Resumes))
			return nil
		}
	}
	return nil
}
