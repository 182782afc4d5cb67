//! Answers the page's one question: what do these allocators make of this script?
//!
//! A question is whole in itself. The player remembers scripts and heaps only to answer
//! sooner, and has a thread of its own since they cannot move between threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use heaplab::commands::options;
use oxhttp::model::StatusCode;
use serde_json::{Value, json};

use super::draw::{self, Panel};
use super::guard::Refusal;
use super::lane::Lane;
use super::question::Question;
use super::script::Script;
use super::shelf::{Build, Shelf};
use crate::puzzle::Puzzle;

pub const MOST_HEAPS: usize = 6;
/// Two, for two tabs.
const SESSIONS: usize = 2;
const QUEUE: usize = 8;
/// After this much work, the answer says that there is more, and the page asks again.
const TURN: Duration = Duration::from_millis(400);
const PATIENCE: Duration = Duration::from_secs(60);

type Job = (Vec<u8>, Sender<Result<Value, Refusal>>);

pub struct Player(SyncSender<Job>);

impl Player {
    pub fn start(shelf: Arc<Shelf>, puzzles: Vec<Puzzle>) -> Player {
        let (jobs, queue) = mpsc::sync_channel::<Job>(QUEUE);
        thread::spawn(move || {
            let mut sessions = Vec::new();
            for (body, reply) in queue {
                let play = AssertUnwindSafe(|| play(&body, &mut sessions, &shelf, &puzzles));
                let answer = catch_unwind(play).map(|answer| {
                    answer.map_err(|why| Refusal(StatusCode::BAD_REQUEST, format!("{why:#}")))
                });
                let _ = reply.send(answer.unwrap_or_else(|_| {
                    sessions.clear();
                    let why = "the server panicked, and its terminal says where";
                    Err(Refusal(StatusCode::INTERNAL_SERVER_ERROR, why.into()))
                }));
            }
        });
        Player(jobs)
    }

    pub fn ask(&self, body: Vec<u8>) -> Result<Value, Refusal> {
        let busy = || {
            let why = "the server is busy with other requests: try again";
            Refusal(StatusCode::SERVICE_UNAVAILABLE, why.into())
        };
        let (reply, answer) = mpsc::channel();
        self.0.try_send((body, reply)).map_err(|_| busy())?;
        answer.recv_timeout(PATIENCE).map_err(|_| busy())?
    }
}

/// A script, and the lanes that it has lately been run in.
struct Session {
    script: Script,
    seats: Vec<Seat>,
}

struct Seat {
    name: String,
    step: Option<usize>,
    build: Arc<Build>,
    lane: Result<Lane>,
    is_done: bool,
}

fn play(body: &[u8], all: &mut Vec<Session>, shelf: &Shelf, puzzles: &[Puzzle]) -> Result<Value> {
    let body = String::from_utf8_lossy(body);
    let (question, text) = body.split_once('\n').unwrap_or((&body, ""));
    let question: Question =
        serde_json::from_str(question).context("the first line is not a question")?;
    ensure!(
        (1..=MOST_HEAPS).contains(&question.on.len()),
        "choose from 1 to {MOST_HEAPS} allocators"
    );
    let step = match question.step.as_deref() {
        None => Some(heaplab_core::walk::Settings::BOOK.step),
        Some("auto") => None,
        Some(bytes) => Some(options::step(bytes).context("the step")?),
    };
    let puzzle = question.puzzle.as_deref();
    let puzzle = (puzzle.map(|name| crate::puzzle::find(puzzles, name))).transpose()?;
    let builds = question.on.iter().map(|name| shelf.get(name));
    let builds: Vec<_> = builds.collect::<Result<_>>()?;

    let is_same = |session: &Session| session.script.text == text;
    let Session { script, seats } = recall(all, SESSIONS, is_same, || Session {
        script: Script::read(text),
        seats: Vec::new(),
    });
    let trace = &script.trace;
    let at = question.at.unwrap_or(usize::MAX).min(trace.calls.len());
    let is_for = |seat: &Seat, name: &str, build: &Arc<Build>| {
        seat.name == name && seat.step == step && Arc::ptr_eq(&seat.build, build)
    };
    for (name, build) in question.on.iter().zip(&builds) {
        let Some(build) = build else { continue };
        let new = || Seat {
            name: name.clone(),
            step,
            build: build.clone(),
            lane: (build.allocator(name)).map(|allocator| Lane::new(allocator, step, trace)),
            is_done: false,
        };
        let seat = recall(seats, MOST_HEAPS, |seat| is_for(seat, name, build), new);
        if let Ok(lane) = &mut seat.lane {
            let until = Instant::now() + TURN / builds.len() as u32;
            seat.is_done = lane.work(trace, at, question.selected_in(name), until)?;
        }
    }

    let panel = |(name, build): (&String, &Option<Arc<Build>>)| {
        let is_it = |seat: &&Seat| build.as_ref().is_some_and(|it| is_for(seat, name, it));
        match seats.iter().find(is_it).map(|it| (&it.lane, it.is_done)) {
            None => Panel::Building,
            Some((Err(error), _)) => Panel::Unusable(error),
            Some((Ok(lane), is_done)) => Panel::Running { lane, is_done },
        }
    };
    let panels: Vec<Panel> = question.on.iter().zip(&builds).map(panel).collect();
    let mut answer = draw::answer(&question, script, at, &panels);
    if let Some(puzzle) = puzzle {
        match judge(puzzle, script, shelf)? {
            Some(goals) => answer["goals"] = goals,
            None => answer["is_building"] = true.into(),
        }
    }
    Ok(answer)
}

/// `None` while the puzzle's allocators, which the page need not be showing, are built.
fn judge(puzzle: &Puzzle, script: &Script, shelf: &Shelf) -> Result<Option<Value>> {
    let mut allocators = Vec::new();
    for name in &puzzle.on {
        let Some(build) = shelf.get(name)? else {
            return Ok(None);
        };
        allocators.push(build.allocator(name));
    }
    let allocators: Result<Vec<_>> = allocators.into_iter().collect();
    let verdicts = allocators.and_then(|allocators| {
        let has_mistake = script.notes.iter().any(|note| note.is_mistake);
        ensure!(!has_mistake, "the script has a mistake");
        puzzle.judge(&script.trace, &allocators)
    });
    Ok(Some(match verdicts {
        Ok(verdicts) => json!({ "verdicts": verdicts }),
        Err(why) => json!({ "obstacle": format!("{why:#}") }),
    }))
}

/// Moves the wanted item, or a new one, to the front of a list that keeps the latest `most`.
fn recall<T>(
    list: &mut Vec<T>,
    most: usize,
    is_wanted: impl Fn(&T) -> bool,
    new: impl FnOnce() -> T,
) -> &mut T {
    let item = (list.iter().position(is_wanted)).map_or_else(new, |index| list.remove(index));
    list.truncate(most - 1);
    list.insert(0, item);
    &mut list[0]
}
