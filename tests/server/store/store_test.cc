// The contract of Store, against each implementation.
#include "server/store/store.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <thread>

#include "server/store/nats_store.h"
#include "server/store/schema.h"
#include "server/store/sqlite_store.h"
#include "server/text.h"

namespace bolza::server {
namespace {

namespace fs = std::filesystem;
using std::chrono::milliseconds;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Folder {
 public:
  Folder() { fs::create_directory(path_); }
  ~Folder() { fs::remove_all(path_); }
  const std::string& path() const { return path_; }

 private:
  const std::string path_ = testing::TempDir() + "bolza-" + RandomName();
};

// The real nats-server, on a free port of loopback.
class NatsServer {
 public:
  explicit NatsServer(const std::string& folder) {
    const char* program =
        fs::exists("/usr/sbin/nats-server") ? "/usr/sbin/nats-server" : "nats-server";
    const std::string log = folder + "/log";
    process_ = fork();
    if (process_ == 0) {
      prctl(PR_SET_PDEATHSIG, SIGKILL);
      execlp(program, program, "-js", "-a", "127.0.0.1", "-p", "-1", "-sd", folder.c_str(), "-l",
             log.c_str(), nullptr);
      _exit(127);
    }
    for (int i = 0; i < 3000 && url_.empty(); ++i) {
      std::this_thread::sleep_for(milliseconds(10));
      const std::string text = ReadFile(log).value_or("");
      if (text.find("Server is ready") == std::string::npos) continue;
      const size_t start = text.find("127.0.0.1:");
      url_ = "nats://" + text.substr(start, text.find('\n', start) - start);
    }
  }
  ~NatsServer() {
    kill(process_, SIGKILL);
    waitpid(process_, nullptr, 0);
  }
  const std::string& url() const { return url_; }

 private:
  pid_t process_;
  std::string url_;
};

class StoreTest : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    if (GetParam() == "nats") nats_.emplace(folder_.path());
    Reopen();
  }

  void Reopen() {
    store_.reset();
    auto store = nats_ ? OpenNatsStore({.urls = nats_->url(), .lease_seconds = 2})
                       : OpenSqliteStore({.folder = GetParam() == "sqlite" ? folder_.path() : ""});
    ASSERT_TRUE(store.ok()) << store.status();
    store_ = *std::move(store);
  }

  static Record NewRecord(const std::string& owner, const std::string& name) {
    Record record;
    record.set_key(RandomName());
    v1::Job& job = *record.mutable_job();
    job.set_id(NameOf(name));
    job.set_name(name);
    job.set_owner(owner);
    job.set_state(v1::Job::STATE_QUEUED);
    *job.mutable_submit_time() = Now();
    return record;
  }

  Record Create(const std::string& owner, const std::string& name) {
    return store_->Create(NewRecord(owner, name), "task of " + name, {}).value();
  }

  void Finish(Record& record) {
    record.mutable_job()->set_state(v1::Job::STATE_DONE);
    *record.mutable_job()->mutable_finish_time() = Now();
    ASSERT_TRUE(store_->Update(record).ok());
  }

  std::vector<std::string> Names(const Query& query) {
    std::vector<std::string> names;
    const std::vector<Record> records = store_->List(query).value();
    for (const Record& record : records) names.push_back(record.job().name());
    return names;
  }

  Ticket Take() {
    std::stop_source timeout;
    const std::jthread clock([&](const std::stop_token& stop) {
      if (Pause(stop, milliseconds(30000))) timeout.request_stop();
    });
    return store_->Take(timeout.get_token()).value();
  }

  Folder folder_;
  std::optional<NatsServer> nats_;
  std::unique_ptr<Store> store_;
};

TEST_P(StoreTest, ATakenIdGivesItsJobEvenIfTheQueueIsFull) {
  const Record first = Create("ann", "a");
  const QueueLimits one{.total = 1};
  EXPECT_EQ(store_->Create(NewRecord("ann", "a"), "other", one)->key(), first.key());
  EXPECT_EQ(*store_->Read(first, kTaskPart), "task of a");
  EXPECT_TRUE(absl::IsResourceExhausted(store_->Create(NewRecord("ann", "b"), "", one).status()));
  EXPECT_EQ(store_->Queued(), 1);
}

TEST_P(StoreTest, AStaleUpdateIsRefusedAndModifyTriesAgain) {
  Record record = Create("ann", "a");
  Record stale = record;
  record.set_runner("first");
  ASSERT_TRUE(store_->Update(record).ok());
  EXPECT_TRUE(absl::IsAborted(store_->Update(stale)));
  ASSERT_TRUE(Modify(*store_, stale, [](Record& changed) {
                changed.set_runner(changed.runner() + " second");
                return true;
              }).ok());
  EXPECT_EQ(store_->Get(record.job().id())->runner(), "first second");
}

TEST_P(StoreTest, PartsOfAnySizeAreWrittenOnce) {
  const Record record = Create("ann", "a");
  for (const size_t size : {0, 1, 512 << 10, (512 << 10) + 1, 3 << 20}) {
    std::string bytes(size, '\0');
    for (size_t i = 0; i < size; ++i) bytes[i] = static_cast<char>(i % 251);
    const std::string part = EventsPart(size);
    EXPECT_TRUE(absl::IsNotFound(store_->Read(record, part).status()));
    ASSERT_TRUE(store_->Write(record, part, bytes).ok());
    EXPECT_TRUE(absl::IsAlreadyExists(store_->Write(record, part, std::string(size, 'x'))));
    EXPECT_TRUE(*store_->Read(record, part) == bytes) << size;
  }
}

TEST_P(StoreTest, DeletingRemovesOneJobsPartsAndFreesItsId) {
  const Record before = Create("ann", "before");
  Record record = Create("ann", "a");
  const Record after = Create("ann", "after");
  ASSERT_TRUE(store_->Write(record, EventsPart(1), std::string(1 << 20, 'x')).ok());
  Finish(record);
  ASSERT_TRUE(store_->Delete(record).ok());
  EXPECT_TRUE(absl::IsNotFound(store_->Get(record.job().id()).status()));
  EXPECT_TRUE(absl::IsNotFound(store_->Read(record, EventsPart(1)).status()));
  EXPECT_TRUE(store_->Read(before, kTaskPart).ok() && store_->Read(after, kTaskPart).ok());
  EXPECT_THAT(Names({}), ElementsAre("after", "before"));

  const Record again = Create("ann", "a");
  EXPECT_TRUE(store_->Delete(record).ok());
  EXPECT_TRUE(absl::IsAborted(store_->Update(record)));
  EXPECT_EQ(store_->Get(record.job().id())->key(), again.key());
}

TEST_P(StoreTest, ListFiltersAndPages) {
  const std::string odd = "x'; DROP TABLE jobs; -- *.>";
  Record a = Create("ann", "a");
  Create(odd, "b");
  const Record c = Create("ann", "c");
  Finish(a);
  EXPECT_THAT(Names({.limit = 2}), ElementsAre("c", "b"));
  EXPECT_THAT(Names({.owner = odd}), ElementsAre("b"));
  EXPECT_THAT(Names({.owner = ""}), ElementsAre());
  EXPECT_THAT(Names({.owner = "ann", .before = PositionOf(c)}), ElementsAre("a"));
  EXPECT_THAT(Names({.state = v1::Job::STATE_QUEUED}), ElementsAre("c", "b"));
  const int64_t finished = Micros(a.job().finish_time());
  EXPECT_THAT(Names({.finished_before = finished}), ElementsAre());
  EXPECT_THAT(Names({.finished_before = finished + 1}), ElementsAre("a"));
}

TEST_P(StoreTest, TheOwnerWithFewestJobsRunningGoesFirst) {
  for (const char* name : {"a1", "a2", "a3"}) Create("ann", name);
  EXPECT_EQ(Take().id, NameOf("a1"));
  EXPECT_EQ(Take().id, NameOf("a2"));
  for (const char* name : {"b1", "b2", "b3"}) Create("bob", name);
  for (const char* name : {"b1", "b2", "a3", "b3"}) EXPECT_EQ(Take().id, NameOf(name)) << name;
}

TEST_P(StoreTest, AJobThatIsGivenBackOrWhoseHolderDiesIsHandedOutAgain) {
  const Record record = Create("ann", "a");
  store_->Settle(Take(), Outcome::kGivenBack);
  EXPECT_EQ(Take().id, record.job().id());
  if (!store_->durable()) return;
  Reopen();
  EXPECT_EQ(Take().id, record.job().id());
  EXPECT_EQ(*store_->Read(record, kTaskPart), "task of a");
}

INSTANTIATE_TEST_SUITE_P(All, StoreTest, testing::Values("temporary", "sqlite", "nats"),
                         [](const auto& info) { return info.param; });

TEST(SchemaTest, RunsOnlyTheMissingStepsEachWhollyOrNotAtAll) {
  Database database;
  ASSERT_TRUE(database.Open("").ok());
  ASSERT_TRUE(Migrate(database).ok());
  std::vector<const char*> steps(Migrations().begin(), Migrations().end());
  steps.push_back("CREATE TABLE later (x); INSERT INTO later VALUES (7)");
  steps.push_back("DELETE FROM later; not sql");
  EXPECT_FALSE(Migrate(database, steps).ok());
  EXPECT_EQ(*database.Integer("PRAGMA user_version"), steps.size() - 1);
  EXPECT_EQ(*database.Integer("SELECT x FROM later"), 7);
  EXPECT_THAT(Migrate(database).ToString(), HasSubstr("run a newer bolza-server"));
}

TEST(SchemaTest, RefusesAnotherProgramsDatabase) {
  Database database;
  ASSERT_TRUE(database.Open("").ok());
  ASSERT_TRUE(database.Script("CREATE TABLE theirs (x)").ok());
  EXPECT_THAT(Migrate(database).ToString(), HasSubstr("not Bolza's"));
}

}  // namespace
}  // namespace bolza::server
