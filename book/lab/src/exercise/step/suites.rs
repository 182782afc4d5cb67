//! Which tests belong to which step.

use anyhow::{Result, ensure};

use super::{Course, HOME};
use crate::exercise::files::{self, Files};
use crate::exercise::variant::{remove_suite, suites_in};

impl Course {
    /// The index of the step from which on one of the stage's tests passes.
    pub fn due(&self, suite: &str, test: &str) -> usize {
        let naming = |name: &str| {
            let mut steps = self.steps.iter();
            steps.position(|step| step.tests.iter().any(|it| it == name))
        };
        let named = naming(&format!("{suite}::{test}")).or_else(|| naming(suite));
        named.unwrap_or(self.last())
    }

    /// Whether any test of the stage's `suite` may become due at this step.
    pub fn draws_on(&self, index: usize, suite: &str) -> bool {
        let mut named = self.steps[index].tests.iter();
        index == self.last() || named.any(|name| name.split("::").next() == Some(suite))
    }

    /// The name of the suite that is for this step alone, if it has one.
    pub fn own_suite(&self, index: usize) -> Option<String> {
        let suite = format!("step_{}_{}", self.stage, index + 1);
        let file = format!("{HOME}/stage{}/tests/{suite}.rs", self.stage);
        self.root.join(file).is_file().then_some(suite)
    }

    /// The steps' own suites, and what those of every stage share.
    pub fn own_tests(&self) -> Result<Files> {
        let home = self.root.join(HOME);
        let mut tests = files::read(&home, "tests")?;
        let folder = home.join(format!("stage{}", self.stage));
        tests.extend(files::read(&folder, "tests")?);
        Ok(tests)
    }

    /// A name with no test behind it would silently leave a step less tested.
    pub(super) fn check_test_names(&self, stage: &Files) -> Result<()> {
        for step in &self.steps {
            for name in &step.tests {
                let (suite, test) = name.split_once("::").unwrap_or((name, ""));
                let has_it = |text: &Vec<u8>| {
                    test.is_empty()
                        || String::from_utf8_lossy(text).contains(&format!("fn {test}("))
                };
                ensure!(
                    stage.get(&format!("tests/{suite}.rs")).is_some_and(has_it),
                    "step {} names the test `{name}`, which {} lacks: correct \
                     {HOME}/stage{}/steps.toml",
                    step.name,
                    self.base,
                    self.stage
                );
            }
        }
        Ok(())
    }

    /// Turns the stage's tests into a step's.
    pub(super) fn keep_tests_so_far(&self, index: usize, all: &mut Files) -> Result<()> {
        for suite in suites_in(all) {
            if !(0..=index).any(|step| self.draws_on(step, &suite)) {
                remove_suite(all, &suite)?;
            } else if let Some(text) = all.get_mut(&format!("tests/{suite}.rs")) {
                *text = self
                    .ignore_later(index, &suite, str::from_utf8(text)?)
                    .into();
            }
        }
        if let Some(own) = self.own_suite(index) {
            let mut tests = self.own_tests()?;
            for other in suites_in(&tests).iter().filter(|suite| **suite != own) {
                remove_suite(&mut tests, other)?;
            }
            all.extend(tests);
        }
        Ok(())
    }

    fn ignore_later(&self, index: usize, suite: &str, text: &str) -> String {
        let (mut out, mut runs) = (String::new(), false);
        for line in text.split_inclusive('\n') {
            let code = line.trim_start();
            runs = (runs || code.starts_with("#[test]")) && !code.starts_with("#[ignore");
            if let Some(rest) = code.strip_prefix("fn ").filter(|_| runs) {
                runs = false;
                let due = self.due(suite, rest.split('(').next().unwrap_or_default());
                if due > index {
                    let (indent, step) = (&line[..line.len() - code.len()], &self.steps[due].name);
                    out += &format!("{indent}#[ignore = \"until step {step}\"]\n");
                }
            }
            out += line;
        }
        out
    }
}
