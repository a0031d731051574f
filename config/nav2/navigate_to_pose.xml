<!-- For Jazzy and later. Plans once a second, and has bicycle_mpc follow each plan.
     A car cannot turn on the spot, so there is no Spin among the recoveries. -->
<root BTCPP_format="4" main_tree_to_execute="DriveToPose">
  <BehaviorTree ID="DriveToPose">
    <RecoveryNode name="DriveOrRecover" number_of_retries="6">
      <PipelineSequence name="PlanAndDrive">
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
        </RateController>
        <!-- The usual 20 ms to accept a goal is less than Python takes to unpack a long path. -->
        <FollowPath server_name="bicycle_mpc/follow_path" server_timeout="1000" path="{path}" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sequence name="Recover">
        <Fallback name="IsItWorthTrying">
          <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}"/>
          <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
        </Fallback>
        <ReactiveFallback name="UntilTheGoalChanges">
          <GoalUpdated/>
          <RoundRobin name="OneRecoveryEachTime">
            <Sequence name="ClearBothCostmaps">
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            </Sequence>
            <BackUp backup_dist="0.5" backup_speed="0.2"/>
            <Wait wait_duration="5.0"/>
          </RoundRobin>
        </ReactiveFallback>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
