// Package chart draws plots as SVG, in one style.
package chart

import (
	"bytes"
	"image/color"
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

var palette = []color.NRGBA{{0x3b, 0x8e, 0xea, 255}, {0xe8, 0x8a, 0x2a, 255}, {0x2f, 0xa8, 0x66, 255},
	{0xd0, 0x4a, 0x6e, 255}, {0x8d, 0x6a, 0xd6, 255}}

// Series is a set of points, drawn as dots, a line or both.
type Series struct {
	Name       string
	Points     plotter.XYs
	Dots, Line bool
	errors     plotter.YErrors
}

// Add adds a point, unless it is not finite.
func (s *Series) Add(x, y float64) {
	if sum := x + y; !math.IsNaN(sum) && !math.IsInf(sum, 0) {
		s.Points = append(s.Points, plotter.XY{X: x, Y: y})
	}
}

// AddWithin adds a point with an error bar. A series has those on all its points or on none.
func (s *Series) AddWithin(x, y, interval float64) {
	if s.Add(x, y); len(s.Points) > len(s.errors) {
		s.errors = append(s.errors, struct{ Low, High float64 }{interval, interval})
	}
}

// Chart is a plot. Its size is in points.
type Chart struct {
	X, Y          string
	Series        []Series
	Width, Height float64
	// Log makes both axes logarithmic, and leaves out what is not above zero.
	Log bool
	// MinY is the least that a linear y axis spans, so that a steady value looks steady.
	MinY float64
	// WholeX marks only whole numbers on the x axis, and Levels are values of y at which lines are drawn across.
	WholeX bool
	Levels []float64
	// Zone, if set, makes x a time in Unix seconds.
	Zone *time.Location
	Dark bool
}

// SVG draws the chart. One with no points says so.
func (c Chart) SVG() ([]byte, error) {
	p, ink, faint := plot.New(), color.Gray{Y: 60}, color.Gray{Y: 228}
	p.BackgroundColor = color.White
	if c.Dark {
		p.BackgroundColor, ink, faint = color.Transparent, color.Gray{Y: 170}, color.Gray{Y: 52}
	}
	for _, style := range []*text.Style{&p.Title.TextStyle, &p.Legend.TextStyle, &p.X.Label.TextStyle,
		&p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label} {
		style.Color, style.Font = ink, font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	}
	p.X.Color, p.Y.Color, p.X.Tick.Color, p.Y.Tick.Color = faint, faint, faint, faint
	p.X.Label.Text, p.Y.Label.Text, p.Legend.Top = c.X, c.Y, true
	p.Legend.Padding, p.Legend.ThumbnailWidth = 3, 12
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	drawn, err := c.add(p)
	if err != nil {
		return nil, err
	}
	if drawn == 0 {
		p.Title.Text = c.Y + ": nothing measured"
		p.X.Label.Text, p.Y.Label.Text = "", ""
		p.HideAxes()
	} else {
		c.scale(p)
	}
	canvas := vgsvg.New(vg.Length(c.Width), vg.Length(c.Height))
	area := draw.New(canvas)
	p.Draw(draw.Crop(area, 2, -8, 2, -4))
	var out bytes.Buffer
	_, err = canvas.WriteTo(&out)
	return out.Bytes(), err
}

func (c Chart) add(p *plot.Plot) (drawn int, err error) {
	for i, s := range c.Series {
		var points plotter.XYs
		for _, point := range s.Points {
			if !c.Log || point.X > 0 && point.Y > 0 {
				points = append(points, point)
			}
		}
		if len(points) == 0 {
			continue
		}
		line, dots, err := plotter.NewLinePoints(points)
		if err != nil {
			return 0, err
		}
		line.Color, line.Width = palette[i%len(palette)], 1.4
		dots.Color, dots.Shape, dots.Radius = line.Color, draw.CircleGlyph{}, 2
		if len(points) > 100 {
			dots.Radius = 0.9
		}
		var sample plot.Thumbnailer = dots
		if s.errors != nil {
			bars, err := plotter.NewYErrorBars(struct {
				plotter.XYs
				plotter.YErrors
			}{points, s.errors})
			if err != nil {
				return 0, err
			}
			bars.Color, bars.CapWidth = line.Color, 0
			p.Add(bars)
		}
		if s.Dots {
			p.Add(dots)
		}
		if s.Line {
			p.Add(line)
			sample = line
		}
		drawn++
		if s.Name != "" {
			p.Legend.Add(s.Name+"\u00a0\u00a0", sample)
		}
	}
	return drawn, nil
}

func (c Chart) scale(p *plot.Plot) {
	if c.Log {
		for _, axis := range []*plot.Axis{&p.X, &p.Y} {
			axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decades)
			axis.Min, axis.Max = math.Pow(10, math.Floor(math.Log10(axis.Min)-1e-9)),
				math.Pow(10, math.Ceil(math.Log10(axis.Max)+1e-9))
		}
		return
	}
	for _, level := range c.Levels {
		line := plotter.NewFunction(func(float64) float64 { return level })
		line.Color, line.Dashes, line.Samples = palette[3], []vg.Length{4, 3}, 2
		p.Add(line)
		p.Y.Min, p.Y.Max = min(p.Y.Min, level), max(p.Y.Max, level)
	}
	if c.WholeX {
		p.X.Min, p.X.Max, p.X.Tick.Marker = p.X.Min-0.5, p.X.Max+0.5, plot.TickerFunc(wholeTicks)
	}
	// The legend needs room at the top.
	if lack := c.MinY - (p.Y.Max - p.Y.Min); lack > 0 {
		p.Y.Min, p.Y.Max = p.Y.Min-lack/2, p.Y.Max+lack/2
	}
	room := max(p.Y.Max-p.Y.Min, math.Abs(p.Y.Max)*1e-9, 1e-3)
	p.Y.Min, p.Y.Max = p.Y.Min-room*0.05, p.Y.Max+room*(0.05+0.1*float64(min(len(c.Series), 2)))
	p.Y.Tick.Marker = plot.TickerFunc(preciseTicks)
	if c.Zone == nil {
		return
	}
	layout := "Jan 2 15:04"
	if p.X.Max-p.X.Min < 3600 {
		layout = time.TimeOnly
	}
	p.X.Tick.Marker = plot.TickerFunc(func(from, to float64) (ticks []plot.Tick) {
		for _, part := range []float64{0.08, 0.5, 0.92} {
			at := from + (to-from)*part
			ticks = append(ticks, plot.Tick{Value: at, Label: time.Unix(int64(at), 0).In(c.Zone).Format(layout)})
		}
		return ticks
	})
}

func preciseTicks(from, to float64) []plot.Tick {
	ticks := plot.DefaultTicks{}.Ticks(from, to)
	for i := range ticks {
		if ticks[i].Label != "" {
			ticks[i].Label = strconv.FormatFloat(ticks[i].Value, 'g', 9, 64)
		}
	}
	return ticks
}

// decades labels the powers of ten as plain numbers.
func decades(from, to float64) []plot.Tick {
	ticks := plot.LogTicks{}.Ticks(from, to)
	for i, tick := range ticks {
		if power := int(math.Round(math.Log10(tick.Value))); tick.Label != "" {
			ticks[i].Label = strconv.FormatFloat(tick.Value, 'f', max(0, -power), 64)
		}
	}
	return ticks
}

func wholeTicks(from, to float64) (ticks []plot.Tick) {
	for at := math.Ceil(from); at <= to; at += math.Ceil((to - from) / 24) {
		ticks = append(ticks, plot.Tick{Value: at, Label: strconv.Itoa(int(at))})
	}
	return ticks
}
