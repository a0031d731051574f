<!-- navigate_to_pose.xml for Humble, which has no error codes: every failure gets a recovery. -->
<root main_tree_to_execute="DriveToPose">
  <BehaviorTree ID="DriveToPose">
    <RecoveryNode name="DriveOrRecover" number_of_retries="6">
      <PipelineSequence name="PlanAndDrive">
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"/>
        </RateController>
        <FollowPath server_name="bicycle_mpc/follow_path" server_timeout="1000" path="{path}"/>
      </PipelineSequence>
      <ReactiveFallback name="UntilTheGoalChanges">
        <GoalUpdated/>
        <RoundRobin name="OneRecoveryEachTime">
          <Sequence name="ClearBothCostmaps">
            <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
          </Sequence>
          <BackUp backup_dist="0.5" backup_speed="0.2"/>
          <Wait wait_duration="5"/>
        </RoundRobin>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
